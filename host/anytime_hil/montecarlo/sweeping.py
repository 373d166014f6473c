"""`sweep`: the grid, its blocks, and the rows that they add up to."""

import math
import os
from collections.abc import Callable, Iterable, Mapping
from contextlib import closing
from dataclasses import dataclass
from itertools import islice, product
from pathlib import Path
from typing import Any

from ..errors import InputError
from ..files import claim_directory, write_csv
from ..limits import MAX_GRID_POINTS, MAX_RUNS
from ..scenario import Scenario, ScenarioSource, load_scenario
from ..scenario.overrides import key_path
from ..scenario.parts import Load, Markov
from ..scenario.values import number, plain, whole
from .block import Block, Outcome
from .moments import Moments
from .workers import on_dask, on_this_machine

THRESHOLD = "sensor.threshold"
SWEEP_FILES = ["sweep.csv", "sweep.png"]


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


def sweep(
    scenario: ScenarioSource,
    vary: Mapping[str, Iterable[Any]] | None = None,
    *,
    runs: int = 1000,
    budget: float | None = None,
    workers: int | None = None,
    dask: str | None = None,
    out: str | os.PathLike[str] | None = None,
    progress: Callable[[int, int], None] | None = None,
) -> Sweep:
    """Simulate `runs` realizations at each combination of the values in `vary`.

    Every point has the same luck, and the numbers do not depend on `workers` or `dask`.
    `budget` is the most channel utilization allowed, in percent.
    """
    runs = whole(1, MAX_RUNS)("runs", runs)
    workers = None if workers is None else whole(1, 1024)("workers", workers)
    grid = _grid(vary or {})
    if budget is not None:
        budget = number(0, 100)("budget", budget)
        if THRESHOLD not in grid:
            raise InputError(f"a budget chooses among thresholds; add --vary {THRESHOLD}=0,1,2")
    points = [dict(zip(grid, values, strict=True)) for values in product(*grid.values())]
    scenarios = [load_scenario(scenario, point) for point in points]
    if any(isinstance(each.processor, Load) for each in scenarios):
        raise InputError(
            "processor.load needs a target's clock; `anytime run` measures its p, "
            "which a sweep takes as processor.p"
        )
    if out is not None:
        claim_directory(Path(out), SWEEP_FILES)

    outcomes = _simulate(scenarios, runs, workers, dask, progress or (lambda *_: None))
    rows = [point | _row(outcome) for point, outcome in zip(points, outcomes, strict=True)]
    if budget is not None:
        _mark_best(rows, list(grid), budget)
    result = Sweep(list(grid), rows, budget)
    if out is not None:
        from ..figures.sweep import draw_sweep

        write_csv(Path(out, "sweep.csv"), rows)
        draw_sweep(result, scenarios[0].name, Path(out, "sweep.png"))
    return result


def _grid(vary: Mapping[str, Iterable[Any]]) -> dict[str, list[Any]]:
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


def _simulate(
    scenarios: list[Scenario],
    runs: int,
    workers: int | None,
    dask: str | None,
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
    source = on_dask(blocks, dask) if dask else on_this_machine(blocks, count, workers)
    totals = [Outcome(Moments(), Moments(), 0)] * len(scenarios)
    with closing(source) as outcomes:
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
    return max(min(math.ceil(runs / 4), 2**15, 2**19 // width), 250)


def _row(outcome: Outcome) -> dict[str, Any]:
    return {
        "cost": outcome.cost.mean,
        "cost_se": outcome.cost.standard_error,
        "utilization": outcome.utilization.mean,
        "utilization_se": outcome.utilization.standard_error,
        "diverged": outcome.diverged / outcome.cost.count,
        "runs": outcome.cost.count,
    }


def _mark_best(rows: list[dict[str, Any]], keys: list[str], budget: float) -> None:
    groups: dict[str, list[dict[str, Any]]] = {}
    for row in rows:
        row["best"] = False
        if row["utilization"] <= budget and row["diverged"] < 1:
            groups.setdefault(repr([row[key] for key in keys if key != THRESHOLD]), []).append(row)
    for group in groups.values():
        min(group, key=lambda row: (row["diverged"], row["cost"]))["best"] = True
