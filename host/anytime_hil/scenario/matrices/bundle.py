"""What a file says beyond the matrix that was asked for: the other matrices, and the period."""

import logging
import math
from functools import cache
from pathlib import Path

import numpy as np

from ...ground.errors import InputError
from ...model.model import Matrix
from ..schema import Table
from .files import BUNDLE_SUFFIXES, MatrixFile
from .shapes import split_reference

_SINGLE_PRECISION = 1e-6


def expand_bundle(table: Table, key: str, settings: Table, folder: Path) -> Table:
    """Read `model = "plant.mat"` as A, B and K from that file, where the table gives none."""
    whole = "model" in table
    name, within = split_reference(str(table.get("model" if whole else "A", "")))
    if not name.lower().endswith(BUNDLE_SUFFIXES):
        return table
    file = MatrixFile(folder, name, f"{key}.{'model' if whole else 'A'}")
    A = "A" if whole and "A" in table and not within else file.require("A", within)
    beside = _Beside(file, A)
    if not whole:
        return _timing_of_a(beside, table, key, settings) | table

    found = {"A": A, "B": beside.find("B") or beside.scope + "B"}
    if key == "plant" and not any(name in table for name in "KQR"):
        found |= _design(beside)
    if "observer" in settings and "C" not in table and (C := beside.find("C")):
        found["C"] = C
        if (D := beside.find("D")) and np.size(file.value(D)):
            refuse_feedthrough(file.matrix(D), key)
    expanded: Table = {matrix: f"{name}:{variable}" for matrix, variable in found.items()}
    if "continuous" not in table and (sampled_at := beside.sample_time()) is not None:
        if problem := _other_period(beside, sampled_at, settings["period"]):
            raise InputError(problem)
        expanded["continuous"] = sampled_at == 0
    return expanded | {name: value for name, value in table.items() if name != "model"}


def refuse_feedthrough(D: Matrix, key: str) -> None:
    if np.any(D):
        raise InputError(f"{key}.model has a D that is not zero, and a sensor measures y = C x")


def same_period(a: float, b: float) -> bool:
    return math.isclose(a, b, rel_tol=_SINGLE_PRECISION)


class _Beside:
    """The variables that go with A: the fields of its struct, and then the file's own."""

    def __init__(self, file: MatrixFile, A: str) -> None:
        struct, dot, self.A = A.rpartition(".")
        self.file, self.scope = file, struct + dot
        self.clock = self.find("Ts", "dt")

    def find(self, *names: str) -> str | None:
        found = (self.file.find(scope + name) for scope in (self.scope, "") for name in names)
        return next(filter(None, found), None)

    def sample_time(self) -> float | None:
        """MATLAB's convention: 0 is continuous time, and -1 is sampled at an unknown period."""
        value = np.asarray(self.file.value(self.clock) if self.clock else [])
        if value.size != 1 or value.dtype.kind in "SU":
            return None
        if value.dtype.kind not in "biuf" or not np.isfinite(value).all():
            raise InputError(
                f"{self.file.key}: {self.clock} in {self.file.name} is not a number; say "
                "continuous = true, or false if A and B are sampled"
            )
        return -1.0 if value.dtype.kind == "b" and value.item() else float(value.item())


def _design(beside: _Beside) -> dict[str, str]:
    """K, or else Q and R. A small k, q or r is as often a count, a state or a radius."""
    found = {matrix: name for matrix in "KQR" if (name := beside.find(matrix))}
    capitals = {matrix: name for matrix, name in found.items() if name.endswith(matrix)}
    taken = capitals or (found if found.keys() & {"K", "Q"} else {})
    taken = {"K": taken["K"]} if "K" in taken else taken
    passed = {m: name for m, name in found.items() if not taken.keys() & {m, "K"}}
    if passed:
        passed = {"K": passed["K"]} if "K" in passed else passed
        _warn_of_case(beside.file, "leaving out", passed, ({} if "K" in passed else taken) | passed)
    elif taken and not capitals and beside.A.isupper():
        _warn_of_case(beside.file, "taking", taken, taken)
    return taken


def _warn_of_case(file: MatrixFile, doing: str, names: Table, meant: Table) -> None:
    keys = " and ".join(f'{matrix} = "{file.name}:{name}"' for matrix, name in meant.items())
    _warn_once(
        file.path,
        f"{file.key}: {doing} {' and '.join(names.values())} in {file.name}, which may or may not "
        f"be {' and '.join(names)}. If so, say {keys}",
    )


def _timing_of_a(beside: _Beside, table: Table, key: str, settings: Table) -> Table:
    """For `A = "plant.mat"`, whose file may hold other systems too."""
    if "continuous" in table or (sampled_at := beside.sample_time()) is None:
        return {}
    if sampled_at == 0 and beside.A.upper() != "A":
        raise InputError(
            f"{key}.A: {beside.file.name} has {beside.clock} = 0, which means continuous time; "
            f"say {key}.continuous = true, or false if {beside.A} is sampled"
        )
    if sampled_at and settings["plant"].get("continuous"):  # which plant.actual inherits
        return {}
    if problem := _other_period(beside, sampled_at, settings["period"]):
        _warn_once(beside.file.path, problem)
    return {"continuous": sampled_at == 0}


def _other_period(beside: _Beside, sampled_at: float, period: float) -> str | None:
    if sampled_at <= 0 or same_period(sampled_at, period):
        return None
    return (
        f"{beside.file.key}: {beside.file.name} has {beside.clock} = {sampled_at:.7g}, but period "
        f"is {period:.7g}; set period to match, or say continuous = true if A and B are not sampled"
    )


@cache
def _warn_once(_about: Path, message: str) -> None:
    """A sweep loads its scenario again for every point."""
    logging.getLogger(__name__).warning("%s", message)
