"""Each benchmark is a generator of rows."""

import statistics
import time
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

ON_TARGET = Path(__file__).resolve().parents[1] / "on_target"
MODELS = Path(__file__).resolve().parent / "models"


class Row(NamedTuple):
    what: str
    ours: str
    reference: str = ""
    result: str = ""
    target: str = ""
    met: bool | None = None


def seconds(work: Callable[[], object]) -> float:
    began = time.perf_counter()
    work()
    return time.perf_counter() - began


def side_by_side(rounds: int, *measures: Callable[[], float]) -> list[float]:
    """The median of each measure. They take turns, so a noisy spell falls on all alike."""
    results = [[measure() for measure in measures] for _ in range(rounds)]
    return [statistics.median(column) for column in zip(*results, strict=True)]
