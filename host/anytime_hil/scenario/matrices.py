"""Matrices from a scenario's lists, or from .mat, .npz and .npy files."""

import io
import math
import re
import zipfile
from pathlib import Path
from typing import Any

import numpy as np

from ..ground.errors import InputError
from ..ground.files import read_bytes
from ..ground.limits import MAX_DIMENSION, MAX_MATRIX_BYTES
from ..model.model import Matrix
from .schema import Table

_REFERENCE = re.compile(r"(?P<file>.+\.(?:mat|npz|npy))(?::(?P<name>\w+))?", re.IGNORECASE)


def expand_bundle(table: Table, key: str, period: float, folder: Path, observed: bool) -> Table:
    """Read `model = "plant.mat"` as A, B and K from that file, where the table gives none."""
    file = table.get("model", "")
    if not file.lower().endswith((".mat", ".npz")):
        return table
    variables = _variables(folder / file, f"{key}.model")
    expanded = {"A": file, "B": file} | {k: v for k, v in table.items() if k != "model"}
    if key == "plant" and not any(name in table for name in "KQR"):
        names = "K" if _spelled("K", variables) else "QR"
        expanded |= {name: file for name in names if _spelled(name, variables)}
    if observed and "C" not in table and _spelled("C", variables):
        expanded["C"] = file
        if (name := _spelled("D", variables)) and np.size(variables[name]):
            refuse_feedthrough(_numeric(variables[name], f"{key}.model: {name} in {file}"), key)

    # MATLAB's convention: Ts = 0 is continuous time, and -1 is sampled at an unknown period.
    name = _spelled("Ts", variables) or _spelled("dt", variables)
    if name and "continuous" not in table and np.size(variables[name]) == 1:
        sampled_at = float(_numeric(variables[name], f"{key}.model: {name} in {file}").item())
        if sampled_at > 0 and not math.isclose(sampled_at, period):
            raise InputError(
                f"{key}.model: {file} has {name} = {sampled_at:g}, but period is {period:g}; "
                "set period to match, or say continuous = true if A and B are not sampled"
            )
        expanded["continuous"] = sampled_at == 0
    return expanded


def refuse_feedthrough(D: Matrix, key: str) -> None:
    if np.any(D):
        raise InputError(f"{key}.model has a D that is not zero, and a sensor measures y = C x")


def system(A_value: Any, B_value: Any, key: str, folder: Path) -> tuple[Matrix, Matrix]:
    A = np.atleast_2d(_array(f"{key}.A", A_value, folder))
    if A.shape[0] != A.shape[1]:
        raise InputError(f"{key}.A must be square, but is {_shape(A)}")
    B = _array(f"{key}.B", B_value, folder)
    if B.ndim < 2:  # a flat list is one input, unless there is only one state
        B = B.reshape(-1, 1) if len(A) > 1 else B.reshape(1, -1)
    if len(B) != len(A):
        raise InputError(f"{key}.B is {_shape(B)}, but needs {len(A)} rows, as {key}.A has")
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
        raise InputError(f"{key} is {_shape(matrix)}, but must be {wanted[0]}×{columns}: {meaning}")
    return matrix


def weight(name: str, value: Any, size: int, folder: Path) -> Matrix:
    """A full matrix, its diagonal, or a multiple of the identity."""
    matrix = _array(f"plant.{name}", value, folder)
    if matrix.size == 1:
        matrix = np.eye(size) * matrix.item()
    elif matrix.ndim == 1 or 1 in matrix.shape:
        matrix = np.diag(matrix.ravel())
    if matrix.shape != (size, size):
        raise InputError(f"plant.{name} is {_shape(matrix)}, but must be {size}×{size}")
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
    reference = _REFERENCE.fullmatch(value)
    if not reference:
        raise InputError(
            f"{key} must be a list of rows, or a .mat, .npz or .npy file, not {value!r:.60}"
        )
    file = reference["file"]
    variables = _variables(folder / file, key)
    wanted = reference["name"] or key.rpartition(".")[2]
    name = "" if file.lower().endswith(".npy") else _spelled(wanted, variables)
    if name is None:
        raise InputError(
            f"{key}: {file} has no variable {wanted}, only {', '.join(variables) or 'objects'}; "
            f'name one, as in "{file}:Ad". A MATLAB ss object needs ssdata() before save'
        )
    return _numeric(variables[name], f"{key}: {name or 'the array'} in {file}")


def _numeric(value: Any, what: str) -> Matrix:
    if not hasattr(value, "shape") or len(value.shape) > 2 or 0 in value.shape:
        raise InputError(f"{what} is not a matrix")
    if max(value.shape, default=1) > MAX_DIMENSION:
        raise InputError(f"{what} is {_shape(value)}, and the limit is {MAX_DIMENSION} each way")
    array = value.toarray() if hasattr(value, "toarray") else value
    if array.dtype.kind not in "biuf":
        raise InputError(f"{what} is not a matrix of real numbers")
    if not np.isfinite(array).all():
        raise InputError(f"{what} holds NaN or infinity")
    return np.array(array, dtype=np.float64)


def _spelled(wanted: str, variables: Table) -> str | None:
    if wanted in variables:
        return wanted
    alike = [name for name in variables if name.lower() == wanted.lower()]
    return alike[0] if len(alike) == 1 else None


def _variables(path: Path, key: str) -> Table:
    data = io.BytesIO(read_bytes(path, key, MAX_MATRIX_BYTES))
    try:
        if path.suffix.lower() == ".npy":
            return {"": np.load(data)}
        if path.suffix.lower() == ".npz":
            if sum(entry.file_size for entry in zipfile.ZipFile(data).filelist) > MAX_MATRIX_BYTES:
                raise ValueError(f"it unpacks to more than {MAX_MATRIX_BYTES:,} bytes")
            data.seek(0)
            return dict(np.load(data))
        from scipy.io import loadmat

        return {name: value for name, value in loadmat(data).items() if name[0] != "_"}
    except NotImplementedError:
        raise InputError(f"{key}: {path} is a MATLAB 7.3 file; save it with -v7") from None
    except Exception as error:  # these readers fail in many ways on a damaged file
        raise InputError(f"{key}: cannot read {path} as matrices: {error}") from None


def _shape(matrix: Matrix) -> str:
    return "×".join(str(size) for size in matrix.shape)
