"""Compiles what the host sends. An ESP32 frees machine code only at a reset, so there just once."""

import sys
from binascii import crc32

TYPE_CHECKING = False
if TYPE_CHECKING:
    from types import CodeType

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
