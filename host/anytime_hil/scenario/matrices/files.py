"""The variables of a .mat, .npz or .npy file. Only those that are asked for are unpacked."""

import io
import re
import warnings
import zipfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cached_property, partial
from pathlib import Path
from typing import Any

import numpy as np

from ...ground.errors import InputError
from ...ground.files import read_bytes
from ...ground.limits import MAX_DIMENSION, MAX_MATRIX_BYTES
from ...model.model import Matrix
from . import mat

BUNDLE_SUFFIXES = (".mat", ".npz")

_GZIP = b"\x1f\x8b"  # Octave's save -z
_MOST_LISTED = 20


class MatrixFile:
    def __init__(self, folder: Path, name: str, key: str) -> None:
        self.name, self.key, self.path = name, key, folder / name
        self._data = read_bytes(self.path, key, MAX_MATRIX_BYTES)
        self._structs: list[mat.Variable] = []
        with self._reading("it as matrices"):
            self._readers = self._list()

    def find(self, wanted: str, *, in_structs: bool = False) -> str | None:
        """The variable or `struct.field` that `wanted` means, whatever its letter case."""
        names = self._fields if "." in wanted else self._readers
        found = _alike(wanted, {name: name for name in names})
        if in_structs and not found:
            found = _alike(wanted, {name: name.rpartition(".")[2] for name in self._fields})
        return found[0] if len(found) == 1 else None

    def require(self, wanted: str, within: str | None) -> str:
        """`within` is what the user wrote after the colon: a variable, or a struct that has it."""
        if within in self._readers and all(within != each.name for each in self._structs):
            found: str | None = within
        elif within:
            found = self.find(f"{within}.{wanted}") or self.find(within)
        else:
            found = "" if "" in self._readers else self.find(wanted, in_structs=True)
        if found is None:
            raise InputError(f"{self.key}: {self.name} has no variable {self._ask(wanted, within)}")
        return found

    def value(self, name: str) -> Any:
        with self._reading(name or "its array"):
            return self._fields[name] if name not in self._readers else self._readers[name]()

    def matrix(self, name: str) -> Matrix:
        value, what = self.value(name), f"{self.key}: {name or 'the array'} in {self.name}"
        if getattr(getattr(value, "dtype", None), "names", None):
            raise InputError(f"{what} is not a matrix; {self._remedy(name)}")
        return numeric(value, what)

    def _ask(self, wanted: str, within: str | None) -> str:
        names = [*self._readers, *self._fields]
        listed = ", ".join(names[:_MOST_LISTED]) + ", …" * (len(names) > _MOST_LISTED)
        likely = [n for n in names if n.rpartition(".")[2].lower().startswith(wanted.lower())]
        example = f'name one, as in "{self.name}:{(likely or [wanted + "d"])[0]}"'
        has = f"{within or wanted}, only {listed or 'objects'}"
        return f"{has}; {example}" + (f"; {self._remedy('sys')}" if wanted in "AB" else "")

    def _remedy(self, system: str) -> str:
        fraction = self.find("num", in_structs=True), self.find("den", in_structs=True)
        if self.path.suffix.lower() != ".mat":
            return "for a transfer function, save the A, B and C of scipy.signal.tf2ss(num, den)"
        system = "tf({}, {})".format(*fraction) if all(fraction) else system
        sampled = ". If it is sampled, give tf its period too" if all(fraction) else ""
        return (
            "for a transfer function or an ss object, in MATLAB or Octave: "
            f"[A, B, C, D, Ts] = ssdata({system}); save -v7 matrices.mat A B C D Ts{sampled}"
        )

    def _list(self) -> dict[str, Callable[[], Any]]:
        data, suffix = self._data, self.path.suffix.lower()
        if suffix == ".npy":
            return {"": partial(_from_npy, data)}
        if suffix == ".npz":
            archive = zipfile.ZipFile(io.BytesIO(data))
            return {
                n.removesuffix(".npy"): partial(_from_npz, archive, n) for n in archive.namelist()
            }
        if 0 in data[:4] and not data.startswith(_GZIP):  # version 4, which compresses nothing
            from scipy.io import loadmat

            found = loadmat(io.BytesIO(data))
            return {name: partial(found.get, name) for name in found}
        if not mat.is_version_5_to_7(data):
            raise InputError(f"{self.key}: {self.name} {_other_format(data, self.path.name)}")
        variables = mat.variables_of(data)
        self._structs = [each for each in variables if each.is_struct]
        return {each.name: each.unpack for each in variables}

    @cached_property
    def _fields(self) -> dict[str, Any]:
        """Of every struct, while they unpack to no more than the limit between them."""
        fields: dict[str, Any] = {}
        room = MAX_MATRIX_BYTES
        for struct in self._structs:
            if struct.size <= room:
                room -= struct.size
                with suppress(InputError):  # one that cannot be read may be no concern of ours
                    fields |= _fields_of(struct.name, self.value(struct.name))
        return fields

    @contextmanager
    def _reading(self, what: str) -> Iterator[None]:
        try:
            with warnings.catch_warnings(action="ignore"):
                yield
        except InputError:
            raise
        except Exception as error:  # these libraries fail in many ways on a damaged file
            raise InputError(f"{self.key}: {self.path}: cannot read {what}: {error}") from None


def numeric(value: Any, what: str) -> Matrix:
    if not hasattr(value, "shape") or len(value.shape) > 2 or 0 in value.shape:
        raise InputError(f"{what} is not a matrix")
    if max(value.shape, default=1) > MAX_DIMENSION:
        raise InputError(f"{what} is {size_of(value)}, and the limit is {MAX_DIMENSION} each way")
    array = value.toarray() if hasattr(value, "toarray") else value
    if array.dtype.kind not in "biuf":
        raise InputError(f"{what} is not a matrix of real numbers")
    if not np.isfinite(array).all():
        raise InputError(f"{what} holds NaN or infinity")
    return np.array(array, dtype=np.float64)


def size_of(matrix: Matrix) -> str:
    return "×".join(str(size) for size in matrix.shape)


def _alike(wanted: str, spellings: dict[str, str]) -> list[str]:
    exact = [name for name, spelling in spellings.items() if spelling == wanted]
    return exact or [name for name, s in spellings.items() if s.lower() == wanted.lower()]


def _fields_of(name: str, value: Any) -> dict[str, Any]:
    fields: dict[str, Any] = {}
    if type(value) is np.ndarray and value.size == 1:
        for field in value.dtype.names or ():
            inner = value[field].item()
            fields |= {f"{name}.{field}": inner} | _fields_of(f"{name}.{field}", inner)
    return fields


def _other_format(data: bytes, name: str) -> str:
    if data.startswith(b"MATLAB 7.3"):
        what = "is a MATLAB 7.3 file"
    elif re.match(rb"# (Created by Octave|name:)|Octave-1-", data):
        what = "is in Octave's own format"
    else:
        what = "is not a MAT-file of version 7 or older"
    return f"{what}; in MATLAB or Octave, save it again: load {name}; save -v7 {name}"


def _from_npz(archive: zipfile.ZipFile, name: str) -> Any:
    if archive.getinfo(name).file_size > MAX_MATRIX_BYTES:
        raise ValueError(mat.TOO_LARGE)
    return _from_npy(archive.read(name))


def _from_npy(data: bytes) -> Any:
    """Python objects are never unpickled, since that would run the file's code."""
    if re.search(rb"'descr': '\|O'", data[:200]):
        return np.array(None)
    return np.lib.format.read_array(io.BytesIO(data), allow_pickle=False)
