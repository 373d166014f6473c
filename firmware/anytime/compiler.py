"""Compiles what the host sends. An ESP32 frees machine code only at a reset, so there just once."""

import sys

TYPE_CHECKING = False
if TYPE_CHECKING:
    from types import CodeType

_kept: "dict[bytes, CodeType]" = {}


def compiled(source: bytes, name: str) -> "CodeType":
    if sys.platform != "esp32" or b"micropython" not in source:  # as in `@micropython.viper`
        return compile(source, name, "exec")
    from hashlib import sha256

    key = sha256(source).digest() + name.encode()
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
