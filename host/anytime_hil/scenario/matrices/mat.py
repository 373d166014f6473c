"""Cuts a MAT-file of version 5 to 7 into its variables, so that SciPy unpacks only those in use.

The layout is from "MAT-File Format" by MathWorks: a header, then a tagged element per variable.
"""

import io
import zlib
from contextlib import suppress
from typing import Any, Literal, NamedTuple

from ...ground.limits import MAX_MATRIX_BYTES

TOO_LARGE = f"it unpacks to more than {MAX_MATRIX_BYTES:,} bytes"

_HEADER_BYTES = 128
_TAG_BYTES = 8  # a type and a size
_START_BYTES = 1024  # of a variable: enough for its kind, shape and name
_COMPRESSED = 15
_BYTE_ORDERS: dict[bytes, Literal["little", "big"]] = {b"\0\1IM": "little", b"\1\0MI": "big"}


class Variable(NamedTuple):
    name: str
    is_struct: bool
    size: int  # in bytes, once unpacked
    file: bytes  # a MAT-file with nothing else

    def unpack(self) -> Any:
        from scipy.io import loadmat

        if self.size > MAX_MATRIX_BYTES:
            raise ValueError(TOO_LARGE)
        return loadmat(io.BytesIO(self.file))[self.name]


def is_version_5_to_7(data: bytes) -> bool:
    return data[_HEADER_BYTES - 4 : _HEADER_BYTES] in _BYTE_ORDERS


def variables_of(data: bytes) -> list[Variable]:
    from scipy.io import whosmat

    header, at, found = data[:_HEADER_BYTES], _HEADER_BYTES, []

    def tag(element: bytes) -> list[int]:
        return [int.from_bytes(element[i : i + 4], _BYTE_ORDERS[header[-4:]]) for i in (0, 4)]

    while at < len(data):
        kind, size = tag(data[at : at + _TAG_BYTES])
        element = data[at : (at := at + _TAG_BYTES + size)]
        if at > len(data) or not size:
            raise ValueError("it is cut short")
        start = element[:_START_BYTES]
        if kind == _COMPRESSED:
            start = zlib.decompressobj().decompress(element[_TAG_BYTES:], _START_BYTES)
        with suppress(TypeError):  # an object, such as an ss, has no shape
            name, shape, sort = whosmat(io.BytesIO(header + start))[0]
            is_struct = (shape, sort) == ((1, 1), "struct")
            found.append(Variable(name, is_struct, tag(start)[1], header + element))
    return [each for each in found if each.name[:1].isalpha()]
