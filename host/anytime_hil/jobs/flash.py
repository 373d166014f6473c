"""`anytime flash`: stage, verify, rename, reset, and confirm by handshake."""

import shutil
import tempfile
import time
from binascii import crc32
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ..boards import bundle
from ..boards import profiles as boards
from ..boards.mpremote import NoRepl, mpremote
from ..ground.errors import TargetError
from ..ground.resources import FIRMWARE_MAIN
from ..link.connection import Connection
from ..link.handshake import greet
from ..link.port import Port, open_port

_OLDEST = [1, 17]  # f-strings
_DESCRIBE_TIMEOUT_S = 25.0
_COPY_TIMEOUT_S = 300.0  # an emulated board takes its time
_REBOOT_S = 30.0


@dataclass(frozen=True)
class Flashed:
    """What `flash` did."""

    port: str  # where the board is now, which a reset can change
    machine: str
    board: str | None  # the profile that fits it
    installed: bool  # false after a removal
    precompiled: bool = False
    target: dict[str, Any] | None = None  # the handshake
    notes: tuple[str, ...] = ()


def flash(
    port: str | None = None,
    *,
    board: str | None = None,
    remove: bool = False,
    status: Callable[[str], None] | None = None,
) -> Flashed:
    """Install the firmware on the board at `port`, or on the only one that is connected.

    The user's own main.py is set aside, and `remove` puts it back. `status` hears each stage.
    """
    say = status or (lambda _: None)
    named = boards.profile_named(board) if board else None
    if port is None or port == "auto":
        port = boards.only_connected_board().port
    plugged = next((found for found in boards.connected_boards() if found.port == port), None)
    with open_port(port) as opened:  # mpremote says "failed to access" for all that fails here
        _interrupt(opened)

    say(f"Looking for MicroPython on {port}")
    about = _describe(port, [named] if named else plugged.profiles if plugged else [])
    profile = boards.profile_of_machine(about["machine"])
    notes = []
    if named and profile and named != profile:
        notes.append(f"This board says that it is a {profile.title}, not a {named.title}.")
    profile = profile or named
    identity = (about["machine"], profile.name if profile else None)

    if remove:
        say("Removing the firmware")
        notes += _remove(port)
        _reset(port)
        return Flashed(port, *identity, installed=False, notes=tuple(notes))

    say("Copying and verifying the firmware")
    precompiled, saved = _install(port, precompile=about["mpy"] == bundle.MPY_VERSION)
    if saved:
        notes.append(f"Your main.py is kept as {saved}; `anytime flash --remove` puts it back.")
    say("Resetting the board")
    _reset(port)
    if profile is None or profile.native_usb:
        time.sleep(1.0)  # for the old port to go away
    port, target = _confirm(port, plugged.serial_number if plugged else None)
    return Flashed(port, *identity, True, precompiled, target, tuple(notes))


def _interrupt(port: Port) -> None:
    """Stop what runs now. A program that reads its console can eat mpremote's own attempt."""
    port.write(b"\r\x03")
    heard, give_up_at = b"", time.monotonic() + 2.0
    while b">>> " not in heard and time.monotonic() < give_up_at:
        heard = heard[-4:] + port.read(0.1)


def _describe(port: str, likely: list[boards.Profile]) -> dict[str, Any]:
    how = " ".join(f"{profile.title}: {profile.install}" for profile in likely) or (
        "Get it from https://micropython.org/download/ or with `mpflash`; "
        "`anytime boards` says how for each board."
    )
    try:
        about = mpremote(port, ["exec", "describe()"], timeout_s=_DESCRIBE_TIMEOUT_S)
    except NoRepl as error:
        raise TargetError(f"{error}, so it seems not to run MicroPython. {how}") from None
    if about["implementation"] != "micropython" or about["version"] < _OLDEST:
        version = ".".join(map(str, about["version"]))
        raise TargetError(
            f"the board runs {about['implementation']} {version}, and the firmware needs "
            f"MicroPython 1.17 or later. {how}"
        )
    if not about["crc32"]:
        raise TargetError("this MicroPython build has no binascii.crc32, which the link needs")
    return dict(about)


def _install(port: str, precompile: bool) -> tuple[bool, str | None]:
    with tempfile.TemporaryDirectory(prefix="anytime-flash-") as name:
        precompiled = bundle.stage(Path(name), precompile=precompile)
        files = Path(name, bundle.HOME)
        shutil.move(Path(name, "main.py"), files)
        checksums = {
            path.relative_to(files).as_posix(): crc32(path.read_bytes())
            for path in sorted(files.rglob("*.*py"))
        }
        result = mpremote(
            port,
            ["exec", "prepare()"],
            ["cp", "-r", "-f", "anytime", "main.py", f":{bundle.HOME}/staging/"],
            ["exec", f"install({checksums!r})"],
            timeout_s=_COPY_TIMEOUT_S,
            cwd=files,
        )
    if result["damaged"]:
        raise TargetError(
            f"{result['damaged'][0]} reached the board damaged, so nothing was replaced; "
            "check the cable and flash again"
        )
    return precompiled, result["saved"]


def _remove(port: str) -> list[str]:
    call = f"remove({crc32(FIRMWARE_MAIN.read_bytes())})"
    result = mpremote(port, ["exec", call], timeout_s=_COPY_TIMEOUT_S)
    notes = [] if result["found"] else ["The firmware was not on this board."]
    if result["restored"]:
        notes.append("Your own main.py is back in place.")
    return notes + [f"An earlier main.py of yours is still there as {n}." for n in result["kept"]]


def _reset(port: str) -> None:
    # A hard reset: the soft one that mpremote does on connecting skips main.py.
    try:
        mpremote(port, ["reset"], timeout_s=_DESCRIBE_TIMEOUT_S)
    except NoRepl:
        raise
    except TargetError:
        pass  # native USB can vanish under mpremote; the handshake is what counts


def _confirm(port: str, serial_number: str | None) -> tuple[str, dict[str, Any]]:
    give_up_at = time.monotonic() + _REBOOT_S
    while True:
        if serial_number:
            same = [b.port for b in boards.connected_boards() if b.serial_number == serial_number]
            port = port if port in same or len(same) != 1 else same[0]
        try:
            with open_port(port) as opened:
                return port, greet(Connection(opened), _REBOOT_S, rescue=False)
        except TargetError as error:
            if time.monotonic() > give_up_at:
                raise TargetError(f"the files are in place, but after the reset {error}") from None
            time.sleep(0.25)
