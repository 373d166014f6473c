"""A grid of scenarios, its blocks, and the rows that they add up to."""

import math
from collections.abc import Callable, Iterable, Mapping
from contextlib import closing
from dataclasses import dataclass
from itertools import islice
from typing import Any

from ..ground.errors import InputError
from ..ground.limits import MAX_GRID_POINTS
from ..scenario import Scenario
from ..scenario.overrides import key_path
from ..scenario.parts import Markov
from ..scenario.values import plain
from .block import Block, Outcome
from .moments import Moments
from .workers import Workers

THRESHOLD = "sensor.threshold"


@dataclass(frozen=True)
class Sweep:
    """`rows` has, for each point: the varied keys, cost, cost_se, utilization, utilization_se,
    diverged (a share) and runs. With a budget, also `best`."""

    keys: list[str]
    rows: list[dict[str, Any]]
    budget: float | None = None

    @property
    def best(self) -> list[dict[str, Any]]:
        """The best threshold within the budget, for each setting of the other keys that has one."""
        return [row for row in self.rows if row.get("best")]


def checked_grid(vary: Mapping[str, Iterable[Any]]) -> dict[str, list[Any]]:
    grid = {}
    for given, values in vary.items():
        key = ".".join(key_path(given))
        if key in grid:
            raise InputError(f"{key} is varied twice")
        if isinstance(values, str) or not isinstance(values, Iterable):
            raise InputError(f"{key} must be varied over a list of values, not {values!r}")
        grid[key] = [plain(value) for value in islice(values, MAX_GRID_POINTS + 1)]
        if not grid[key]:
            raise InputError(f"{key} is varied over no values")
    if math.prod(map(len, grid.values())) > MAX_GRID_POINTS:
        raise InputError(f"the grid has more than the limit of {MAX_GRID_POINTS:,} points")
    return grid


def run_points(
    scenarios: list[Scenario],
    runs: int,
    workers: Workers,
    progress: Callable[[int, int], None],
) -> list[Outcome]:
    size = min(_block_size(scenario, runs) for scenario in scenarios)
    starts = range(0, runs, size)
    blocks = (
        Block(scenario, index, min(size, runs - start))
        for scenario in scenarios
        for index, start in enumerate(starts)
    )
    count = len(scenarios) * len(starts)
    totals = [Outcome(Moments(), Moments(), 0)] * len(scenarios)
    with closing(workers.in_order(blocks, count)) as outcomes:
        for done, outcome in enumerate(outcomes):
            totals[done // len(starts)] += outcome
            progress(done + 1, count)
    return totals


def _block_size(scenario: Scenario, runs: int) -> int:
    """Large enough to hide numpy's cost per call, and small enough to share out and to hold.

    The numbers depend on it, so it must never depend on the machine or the workers.
    """
    processor, model = scenario.processor, scenario.plant.model
    levels = len(processor.transition) if isinstance(processor, Markov) else 0
    width = model.states + model.inputs + levels + scenario.controller.size // 8
    width += scenario.longest_delay * (model.inputs + scenario.law.outputs + 1)
    return max(min(math.ceil(runs / 4), 2**15, 2**19 // width), 250)


def result_row(outcome: Outcome) -> dict[str, Any]:
    return {
        "cost": outcome.cost.mean,
        "cost_se": outcome.cost.standard_error,
        "utilization": outcome.utilization.mean,
        "utilization_se": outcome.utilization.standard_error,
        "diverged": outcome.diverged / outcome.cost.count,
        "runs": outcome.cost.count,
    }


def mark_best(rows: list[dict[str, Any]], keys: list[str], budget: float) -> None:
    groups: dict[str, list[dict[str, Any]]] = {}
    for row in rows:
        row["best"] = False
        if row["utilization"] <= budget and row["diverged"] < 1:
            groups.setdefault(repr([row[key] for key in keys if key != THRESHOLD]), []).append(row)
    for group in groups.values():
        min(group, key=lambda row: (row["diverged"], row["cost"]))["best"] = True
