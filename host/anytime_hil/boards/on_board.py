"""What `anytime flash` runs on the board itself, through `mpremote exec`.

This is MicroPython. Each step may be cut off anywhere and run again.
"""

import binascii
import json
import os
import sys

HOME = "anytime-hil"
STAGING = HOME + "/staging"
OUR_MAIN = HOME + "/main.py"  # a copy of what we installed, to tell it from the user's edits
SAVED = "main.before-anytime"
PAUSED = "main.paused"  # see repl.py


def answer(**values: object) -> None:
    print("anytime:" + json.dumps(values))


def exists(path: str) -> bool:
    try:
        os.stat(path)
    except OSError:
        return False
    return True


def delete(path: str) -> None:
    if not exists(path):
        return
    if os.stat(path)[0] & 0x4000:
        for name in os.listdir(path):
            delete(path + "/" + name)
        os.rmdir(path)
    else:
        os.remove(path)


def checksum(path: str) -> "int | None":
    if not exists(path):
        return None
    crc = 0
    with open(path, "rb") as file:
        while block := file.read(256):
            crc = binascii.crc32(block, crc)
    return crc


def age_order(name: str) -> "tuple[int, str]":
    return len(name), name


def is_saved(name: str) -> bool:
    number = name[len(SAVED) + 1 : -3]
    return name == SAVED + ".py" or (number.isdigit() and name == SAVED + "-" + number + ".py")


def saved_names() -> "list[str]":
    """Oldest first."""
    return sorted([name for name in os.listdir() if is_saved(name)], key=age_order)


def set_main_aside() -> str:
    newest = (saved_names() or [""])[-1]
    number, name = 1, SAVED + ".py"
    while age_order(name) <= age_order(newest):
        number += 1
        name = SAVED + "-" + str(number) + ".py"
    os.rename("main.py", name)
    return name


def starts_the_node(path: str) -> bool:
    """Our main.py with the user's edits, which cannot run once the firmware is gone."""
    with open(path, "rb") as file:
        while line := file.readline(256):
            if line.startswith(b"from anytime.node import"):
                return True
    return False


def main_is_ours(shipped: int) -> bool:
    return exists("main.py") and checksum("main.py") in (shipped, checksum(OUR_MAIN))


def resume_main() -> None:
    if exists(PAUSED) and exists("main.py"):
        with open("main.py", "rb") as file:
            stands_in = file.read(19) == b"# paused by anytime"
        if stands_in:
            os.remove("main.py")
    if exists(PAUSED) and not exists("main.py"):
        os.rename(PAUSED, "main.py")
    delete("main.once")


def describe() -> None:
    resume_main()
    answer(
        implementation=sys.implementation.name,
        version=list(sys.implementation.version[:3]),
        machine=getattr(sys.implementation, "_machine", sys.platform),
        mpy=getattr(sys.implementation, "_mpy", 0) & 0xFF,
        crc32=hasattr(binascii, "crc32"),
    )


def prepare() -> None:
    if not exists(HOME):
        os.mkdir(HOME)
    delete(STAGING)
    os.mkdir(STAGING)


def install(checksums: "dict[str, int]") -> None:
    damaged = [name for name in checksums if checksum(STAGING + "/" + name) != checksums[name]]
    if damaged:
        answer(damaged=damaged)
        return
    saved = None
    if main_is_ours(checksums["main.py"]):
        os.remove("main.py")
    elif exists("main.py"):
        saved = set_main_aside()

    delete(HOME + "/anytime")
    os.rename(STAGING + "/anytime", HOME + "/anytime")
    with open(STAGING + "/main.py", "rb") as source, open(OUR_MAIN, "wb") as copy:
        copy.write(source.read())
    os.rename(STAGING + "/main.py", "main.py")  # last: it is what starts the firmware
    delete(STAGING)
    answer(damaged=[], saved=saved)


def remove(shipped: int) -> None:
    found = exists(HOME) or main_is_ours(shipped)
    if main_is_ours(shipped):
        os.remove("main.py")
    elif found and exists("main.py") and starts_the_node("main.py"):
        set_main_aside()
    restored = None
    own = [name for name in saved_names() if not starts_the_node(name)]
    if found and own and not exists("main.py"):
        restored = own[-1]
        os.rename(restored, "main.py")
    # Only what we put there. Anything else in the folder is the user's.
    for path in (STAGING, HOME + "/anytime", OUR_MAIN):
        delete(path)
    if exists(HOME) and not os.listdir(HOME):
        os.rmdir(HOME)
    answer(found=found, restored=restored, kept=saved_names())
