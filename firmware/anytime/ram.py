"""Modules that are imported from memory, so that nothing is written to flash."""

import os
import sys
from io import BytesIO

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_FILE, _DIRECTORY = 0x8000, 0x4000
_ENOENT = 2

_folders: "dict[str, _Folder]" = {}


class _Folder:
    """As much of a file system as `import` asks for."""

    def __init__(self, files: "dict[str, bytes]") -> None:
        self.files = files

    def mount(self, *_: object) -> None:
        pass

    umount = mount

    def stat(self, path: str) -> "tuple[int, ...]":
        if path != "/" and path[1:] not in self.files:
            raise OSError(_ENOENT)
        return (_DIRECTORY if path == "/" else _FILE,) + (0,) * 9

    def open(self, path: str, _mode: str) -> BytesIO:
        return BytesIO(self.files[path[1:]])


def provide(files: "dict[str, bytes]", at: str = "/anytime-helpers") -> None:
    """Make `files` the first that `import` finds, in place of those that were provided before."""
    try:
        vfs: Any = __import__("vfs")
    except ImportError:  # before MicroPython 1.23
        vfs = os
    earlier = _folders.get(at)
    # An ESP32 frees the machine code of `@micropython.native` only at a reset.
    if earlier and earlier.files == files and sys.platform == "esp32":
        return
    if earlier:
        _forget(_folders.pop(at).files)
        sys.path.remove(at)
        vfs.umount(at)
    if files:
        _forget(files)
        vfs.mount(_folders.setdefault(at, _Folder(files)), at)
        sys.path.insert(0, at)


def _forget(files: "dict[str, bytes]") -> None:
    for file in files:
        sys.modules.pop(file.split(".")[0], None)
