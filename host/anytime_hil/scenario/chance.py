"""Builds [channel] and [processor]: the two sources of missed samples.

Without a `folder`, as for a record, a log is not read: it gives a Trace, or Times, with no values.
"""

import hashlib
from collections.abc import Callable
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..ground.errors import InputError
from ..ground.files import read_bytes
from ..ground.limits import MAX_TIMED_PERIOD_S, MAX_TRACE_BYTES
from .logs import read_budget, read_deliveries
from .logs.reading import Reading, longest_outage
from .parts import Independent, Load, Markov, Process, Tasks, Trace
from .schema import ALTERNATIVES, Table
from .tasks import build_tasks

Reader = Callable[..., NDArray[np.uint16]]


def build_channel(table: Table, steps: int, folder: Path | None) -> Process:
    _require_one_way("channel", table)
    if "trace" in table:
        if folder is None:
            return _unread(table)
        options = table.get("column"), table.get("meaning"), table.get("wrap")
        deliveries = _read(read_deliveries, "channel", folder / table["trace"], *options)
        return _trace("channel", table, deliveries, steps)
    if "to_bad" in table:
        if "to_good" not in table:
            raise InputError("channel.to_bad needs channel.to_good beside it")
        to_bad, to_good = table["to_bad"], table["to_good"]
        if to_bad == to_good == 0:
            raise InputError("channel.to_bad and channel.to_good are both 0; use q = 1 or q = 0")
        return Markov(np.array([[1 - to_good, to_good], [to_bad, 1 - to_bad]]))
    q = table.get("q", 1.0)
    return Independent(np.array([1 - q, q]))


def build_delay(table: Table, period: float, folder: Path | None) -> Independent | Trace | None:
    delay = table.get("delay", 0)
    if isinstance(delay, dict):
        if folder is None:
            return _unread(delay)
        raise InputError("channel.delay: logs of times cannot be read yet")
    p = np.trim_zeros(np.array(delay if isinstance(delay, list) else [0.0] * delay + [1.0]), "b")
    return Independent(p / p.sum()) if len(p) > 1 else None


def build_processor(settings: Table, buffer: int, folder: Path | None) -> Process | Load | Tasks:
    table = settings["processor"]
    _require_one_way("processor", table)
    if "trace" in table:
        if folder is None:
            return _unread(table)
        budget = _read(read_budget, "processor", folder / table["trace"], table.get("column"))
        return _trace("processor", table, budget, settings["steps"])
    if "load" in table:
        return Load(table["load"], _deadline(table, settings["period"]))
    if "iteration" in table or "task" in table:
        return build_tasks(table, settings["period"], _deadline(table, settings["period"]), folder)
    if "transition" in table:
        rows = table["transition"]
        if any(len(row) != len(rows) for row in rows):
            raise InputError("processor.transition must be square: a row and a column for each N")
        transition = np.array(rows)
        return Markov(transition / transition.sum(axis=1, keepdims=True))
    p = np.array(table.get("p", [0.0] * buffer + [1.0]))
    return Independent(p / p.sum())


def _require_one_way(heading: str, table: Table) -> None:
    keys = table.keys() - {"deadline"}  # which serves two ways
    used = [group for group in ALTERNATIVES[heading] if keys & set(group)]
    given = [next(key for key in group if key in keys) for group in used]
    for group, key in zip(used, given, strict=True):
        if key not in (group[0], "task"):
            raise InputError(f"{heading}.{key} needs {heading}.{group[0]} beside it")
    if len(used) > 1:
        raise InputError(f"{heading}.{given[0]} and {heading}.{given[1]} clash; keep one of them")
    if "deadline" in table and not any("deadline" in group for group in used):
        raise InputError("processor.deadline needs processor.load, iteration or task beside it")


def _unread(table: Table) -> Trace:
    return Trace(np.empty(0, np.uint16), Reading(table["trace"], "", "", 0, 0, 0))


def _read(reader: Reader, heading: str, path: Path, *options: Any) -> NDArray[np.uint16]:
    """Every point of a sweep loads the scenario again, and they should share one parsed trace."""
    digest = hashlib.sha256(read_bytes(path, f"{heading}.trace", MAX_TRACE_BYTES)).digest()
    return _parsed(digest, reader, path, *options)


@lru_cache(maxsize=4)
def _parsed(_digest: bytes, reader: Reader, path: Path, *options: Any) -> NDArray[np.uint16]:
    values = reader(path, *options)
    values.flags.writeable = False
    return values


def _trace(heading: str, table: Table, values: NDArray[np.uint16], steps: int) -> Trace:
    if len(values) < steps and not table.get("repeat"):
        raise InputError(
            f"{heading}.trace: {table['trace']} covers {len(values):,} steps, and the run has "
            f"{steps:,}; lower steps, or set {heading}.repeat = true"
        )
    counts = len(values), int(np.count_nonzero(values)), longest_outage(values)
    meaning = table.get("meaning", "delivered") if heading == "channel" else "iterations"
    return Trace(values, Reading(table["trace"], str(table.get("column", "")), meaning, *counts))


def _deadline(table: Table, period: float) -> float:
    timed = next((key for key in ("load", "task") if key in table and "iteration" not in table), "")
    if timed and not 1e-5 <= period <= MAX_TIMED_PERIOD_S:
        raise InputError(f"processor.{timed} needs a period from 10 us to {MAX_TIMED_PERIOD_S:g} s")
    deadline: float = table.get("deadline", period / 2)
    if deadline > period or (timed and deadline == period):
        raise InputError(
            f"processor.deadline is {deadline:g} s, and must be within the period of {period:g} s"
        )
    return deadline
