"""A processor trace: the iterations granted at each step."""

import math
from itertools import pairwise
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ...ground.limits import MAX_BUFFER
from .table import Column, read_table

_NAMES = {"n", "budget", "granted", "grant", "grants", "iterations", "iteration", "iters"}
_LONGEST_RAMP = 20  # rows; a longer one is taken for an index or a clock


def read_budget(path: Path, column: str | int | None = None) -> NDArray[np.uint16]:
    table = read_table(path, "processor")
    if column is not None:
        candidates = [table.column(column)]
    elif len(table.columns) == 1:
        candidates = table.columns
        if len(table.lines) > _LONGEST_RAMP and _counts_rows(candidates[0]):
            raise table.error(
                "its only column just counts up; if that is N, set processor.column = 1"
            )
    else:
        counts = [c for c in table.columns if c.share(math.inf) > 0.5 and not _counts_rows(c)]
        candidates = [c for c in counts if c.words & _NAMES] or counts
    if len(candidates) != 1:
        raise table.ask_for_column(candidates)
    granted = table.whole_numbers(candidates[0], math.inf, "a whole number of iterations")
    return np.array([min(count, MAX_BUFFER) for count in granted], dtype=np.uint16)


def _counts_rows(column: Column) -> bool:
    """An index or a clock: it only ever rises."""
    numbers = [value for value in column.values if value is not None]
    return len(numbers) > 1 and all(a < b for a, b in pairwise(numbers))
