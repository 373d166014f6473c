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
SAVED = "main.before-anytime{}.py"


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


def saved_name(number: int) -> str:
    return SAVED.format("-" + str(number) if number > 1 else "")


def saved_count() -> int:
    count = 0
    while exists(saved_name(count + 1)):
        count += 1
    return count


def main_is_ours(shipped: int) -> bool:
    return exists("main.py") and checksum("main.py") in (shipped, checksum(OUR_MAIN))


def describe() -> None:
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
        saved = saved_name(saved_count() + 1)
        os.rename("main.py", saved)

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
    restored = None
    if found and saved_count() and not exists("main.py"):
        restored = saved_name(saved_count())
        os.rename(restored, "main.py")
    # Only what we put there. Anything else in the folder is the user's.
    for path in (STAGING, HOME + "/anytime", OUR_MAIN):
        delete(path)
    if exists(HOME) and not os.listdir(HOME):
        os.rmdir(HOME)
    answer(found=found, restored=restored, kept=[saved_name(n + 1) for n in range(saved_count())])
