"""Matrices in the shapes that a plant needs, from lists or from the files that they name."""

import re
from pathlib import Path
from typing import Any

import numpy as np

from ...ground.errors import InputError
from ...model.model import Matrix
from .files import BUNDLE_SUFFIXES, MatrixFile, size_of
from .text import TEXT_SUFFIXES, read_text_matrix

_REFERENCE = re.compile(r"(.+\.(?:mat|npz|npy)):([\w.]+)", re.IGNORECASE)


def split_reference(value: str) -> tuple[str, str | None]:
    """A file, and the variable after the colon in `plant.mat:sys.A`."""
    named = _REFERENCE.fullmatch(value)
    return (named[1], named[2]) if named else (value, None)


def system(A_value: Any, B_value: Any, key: str, folder: Path) -> tuple[Matrix, Matrix]:
    A = np.atleast_2d(_array(f"{key}.A", A_value, folder))
    if A.shape[0] != A.shape[1]:
        raise InputError(f"{key}.A must be square, but is {size_of(A)}")
    B = _array(f"{key}.B", B_value, folder)
    if B.ndim < 2:  # a flat list is one input, unless there is only one state
        B = B.reshape(-1, 1) if len(A) > 1 else B.reshape(1, -1)
    if len(B) != len(A):
        raise InputError(f"{key}.B is {size_of(B)}, but needs {len(A)} rows, as {key}.A has")
    return A, B


def gain(value: Any, states: int, inputs: int, folder: Path) -> Matrix:
    meaning = "a row for each input and a column for each state"
    return shaped("plant.K", value, inputs, states, meaning, folder)


def shaped(
    key: str, value: Any, rows: int | None, columns: int, meaning: str, folder: Path
) -> Matrix:
    """A flat list is one row, unless there is only one column."""
    matrix = _array(key, value, folder)
    if matrix.ndim < 2:
        matrix = matrix.reshape(1, -1) if columns > 1 else matrix.reshape(-1, 1)
    wanted = (rows or len(matrix), columns)
    if matrix.shape != wanted:
        raise InputError(
            f"{key} is {size_of(matrix)}, but must be {wanted[0]}×{columns}: {meaning}"
        )
    return matrix


def weight(name: str, value: Any, size: int, folder: Path) -> Matrix:
    """A full matrix, its diagonal, or a multiple of the identity."""
    matrix = _array(f"plant.{name}", value, folder)
    if matrix.size == 1:
        matrix = np.eye(size) * matrix.item()
    elif matrix.ndim == 1 or 1 in matrix.shape:
        matrix = np.diag(matrix.ravel())
    if matrix.shape != (size, size):
        raise InputError(f"plant.{name} is {size_of(matrix)}, but must be {size}×{size}")
    return matrix


def _array(key: str, value: Any, folder: Path) -> Matrix:
    if isinstance(value, str):
        return _from_file(key, value, folder)
    if isinstance(value, list):
        lengths = [len(row) if isinstance(row, list) else None for row in value]
        if len(set(lengths)) > 1:
            odd = next(index for index, length in enumerate(lengths) if length != lengths[0])
            raise InputError(f"{key}: row {odd + 1} has another length than row 1")
    return np.array(value, dtype=np.float64)


def _from_file(key: str, value: str, folder: Path) -> Matrix:
    (name, within), wanted = split_reference(value), key.rpartition(".")[2]
    if name.lower().endswith(TEXT_SUFFIXES):
        return read_text_matrix(folder / name, key, any_width=wanted in "BQR")
    if not name.lower().endswith((*BUNDLE_SUFFIXES, ".npy")):
        raise InputError(
            f"{key} must be a list of rows, such as [[1, 2], [3, 4]], or a .mat, .npz, .npy, .csv "
            f"or .txt file, not {value!r:.60}"
        )
    file = MatrixFile(folder, name, key)
    return file.matrix(file.require(wanted, None if name.lower().endswith(".npy") else within))
