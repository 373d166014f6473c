"""Builds a [processor] that has tasks, or the time of an iteration."""

from pathlib import Path
from typing import Any

import numpy as np

from ..ground.errors import InputError
from ..ground.limits import MAX_JOBS, MAX_PERIOD_S, MAX_REAL_JOBS
from .logs import read_times
from .parts import Task, Tasks, Times
from .schema import Table


def build_tasks(table: Table, period: float, deadline: float, folder: Path | None) -> Tasks:
    tasks = []
    for index, entry in enumerate(table.get("task", [])):
        key = f"processor.task[{index}]"
        for name in ("period", "cost"):
            if name not in entry:
                raise InputError(f"{key}.{name} is missing; a task needs both, in seconds")
        cost = _times(f"{key}.cost", entry["cost"], folder)
        tasks.append(Task(entry["period"], cost, entry.get("offset", 0.0)))
    iteration = None
    if "iteration" in table:
        iteration = _times("processor.iteration", table["iteration"], folder)
    jobs, most = (
        sum(period / task.period for task in tasks),
        MAX_JOBS if iteration else MAX_REAL_JOBS,
    )
    if jobs > most:
        raise InputError(
            f"processor.task: {jobs:,.0f} jobs start in a period, and the limit is {most:,}"
            + ("" if iteration else " without processor.iteration")
        )
    return Tasks(tuple(tasks), iteration, deadline)


def _times(key: str, value: Any, folder: Path | None) -> Times:
    if not isinstance(value, dict):
        return Times(np.array([value]))
    if folder is None:
        return Times(np.empty(0))
    seconds, reading = read_times(value, key, folder)
    if seconds.max() > MAX_PERIOD_S:
        raise InputError(f"{key}: {reading.file} has a time of {seconds.max():g} s; check the unit")
    return Times(seconds, reading)
