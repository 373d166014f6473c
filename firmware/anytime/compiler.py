"""Compiles what the host sends. An ESP32 frees machine code only at a reset, so there just once."""

import sys
from binascii import crc32

TYPE_CHECKING = False
if TYPE_CHECKING:
    from types import CodeType

MPY = getattr(sys.implementation, "_mpy", 0)  # the version and architecture of its .mpy files
_X64, _ARMV6M, _ARMV7EMSP, _ARMV7EMDP = 2, 4, 7, 8
FLOAT = "d" if 1.0 + 1e-12 > 1.0 else "f"  # the array type of its floats

_kept: "dict[tuple[str, int, int], CodeType]" = {}


def compiled(source: bytes, name: str) -> "CodeType":
    if sys.platform != "esp32" or b"micropython" not in source:  # as in `@micropython.viper`
        return compile(source, name, "exec")
    key = (name, len(source), crc32(source))  # as sure as the link that brought it
    if key not in _kept:
        _kept[key] = compile(source, name, "exec")
    return _kept[key]


def has_viper() -> bool:
    # Without a native emitter the decorator is a syntax error, so it cannot stand in this file.
    try:
        compiled(b"@micropython.viper\ndef probe(): pass", "probe")
    except SyntaxError:
        return False
    except MemoryError:  # there is an emitter, and the run that needs it will ask for a reset
        pass
    return True


def core() -> "str | None":
    """Which machine code this board runs, if any."""
    if MPY & 0x3FF != 0x306:  # version 6.3 of .mpy, from MicroPython 1.23
        return None
    architecture = MPY >> 10 & 15
    if FLOAT == "d":
        return "x86-64" if architecture == _X64 and sys.platform in ("linux", "darwin") else None
    if architecture == _ARMV6M and sys.platform == "rp2":
        return "rp2040"
    return "cortex-m4f" if architecture in (_ARMV7EMSP, _ARMV7EMDP) else None
