"""The paper's two numerical figures, with their data."""

import os
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from anytime import SILENT

from ..analysis import theorems
from ..files import claim_directory, write_csv
from ..link.remote import RemoteController
from ..loop.world import Offer, World
from ..montecarlo import sweep
from ..montecarlo.moments import Moments
from ..scenario import Scenario, load_scenario
from ..scenario.values import whole
from ..targets import Target, TargetChoice, as_target, connect
from .style import COLOURS, figure

Rows = list[dict[str, Any]]
Progress = Callable[[int, int], None]

_FILES = ["boundaries.png", "boundaries.csv", "cost.png", "cost.csv", "cost_firmware.csv"]
_ALGORITHMS = {"a1": "A1", "baseline": "baseline"}
_THRESHOLDS = [0, 0.5, 1, 1.5, 2, 2.5, 3, 3.5, 4, 5, 6]
_FIRMWARE_THRESHOLDS = [0, 2, 4]


def paper_figures(
    out: str | os.PathLike[str],
    *,
    runs: int = 10_000,
    target: TargetChoice = None,
    port: str | None = None,
    firmware_runs: int | None = None,
    progress: Progress | None = None,
) -> list[Path]:
    """Draw both figures into `out`. With `target` or `port`, add points run on the firmware."""
    folder = Path(out)
    claim_directory(folder, _FILES)
    grid: dict[str, Any] = {
        "controller.algorithm": list(_ALGORITHMS),
        "sensor.threshold": _THRESHOLDS,
    }
    simulated = sweep("paper", grid, runs=runs, progress=progress).rows
    measured: Rows = []
    if target or port:
        chosen = as_target(target, port)
        default = 2 if chosen.name == "pico" else 200
        count = whole(2, 10**5)(
            "firmware runs", default if firmware_runs is None else firmware_runs
        )
        measured = _on_firmware(chosen, count, progress or (lambda *_: None))
        write_csv(folder / "cost_firmware.csv", measured)
    write_csv(folder / "cost.csv", simulated)
    _draw_cost(simulated, measured, folder / "cost.png")
    boundaries = _boundaries()
    write_csv(folder / "boundaries.csv", boundaries)
    _draw_boundaries(boundaries, folder / "boundaries.png")
    return [folder / name for name in _FILES if (folder / name).exists()]


def _boundaries() -> Rows:
    """Both conditions are linear in alpha, so each boundary is a division."""
    q, p = 0.75, np.full(5, 0.2)
    return [
        {
            "rho": rho,
            "alpha_gamma": (1 - theorems.gamma(0, rho, q, p)) / theorems.gamma(1, 0, q, p),
            "alpha_omega": 1 / theorems.omega(1, rho, q, p),
        }
        for rho in (hundredths / 100 for hundredths in range(100))
    ]


def _on_firmware(target: Target, runs: int, progress: Progress) -> Rows:
    rows: Rows = []
    total = len(_ALGORITHMS) * len(_FIRMWARE_THRESHOLDS) * runs
    with connect(target) as port:
        for algorithm in _ALGORITHMS:
            base = load_scenario("paper", {"controller.algorithm": algorithm})
            remote = RemoteController(port, base, slowdown=target.slowdown)
            remote.configure(realtime=False)
            started = 0  # realizations on this connection
            for threshold in _FIRMWARE_THRESHOLDS:
                scenario = load_scenario(base, {"sensor.threshold": threshold})
                results = []
                for seed in range(runs):
                    first_k = started * (scenario.steps + 1)
                    results.append(_realization(remote, replace(scenario, seed=seed), first_k))
                    started += 1
                    progress(len(rows) * runs + seed + 1, total)
                cost, utilization = (Moments.of(column) for column in np.array(results).T)
                rows.append(
                    {
                        "controller.algorithm": algorithm,
                        "sensor.threshold": threshold,
                        "cost": cost.mean,
                        "cost_se": cost.standard_error,
                        "utilization": utilization.mean,
                        "utilization_se": utilization.standard_error,
                        "runs": runs,
                        "platform": remote.target["platform"],
                    }
                )
    return rows


def _realization(remote: RemoteController, scenario: Scenario, first_k: int) -> tuple[float, float]:
    # A silent step empties the buffer, which is far quicker than starting a new run.
    remote.step(Offer(first_k, SILENT, (), 0))
    world, squares, sent = World(scenario), 0.0, 0
    for k in range(first_k + 1, first_k + 1 + scenario.steps):
        offer = world.offer()
        squares += sum(value * value for value in world.x)
        sent += offer.beta != SILENT
        world.advance(remote.step(offer._replace(k=k))[0].u)
    return squares / scenario.steps, 100 * sent / scenario.steps


def _draw_boundaries(rows: Rows, path: Path) -> None:
    rho, by_gamma, by_omega = ([row[key] for row in rows] for key in rows[0])
    with figure(path) as drawing:
        axes = drawing.add_subplot(xlim=(0, 1), ylim=(1, 2.6))
        axes.plot(rho, by_omega, color=COLOURS[0], label="A1: Ω = 1")
        axes.plot(rho, by_gamma, "--", color=COLOURS[1], label="baseline: Γ = 1")
        axes.fill_between(rho, by_gamma, by_omega, color=COLOURS[0], alpha=0.12, lw=0)
        axes.text(0.2, 1.45, "both certified")
        axes.text(0.54, 1.84, "A1 only")
        axes.text(0.74, 2.15, "not certified")
        axes.set_title("Stability boundaries at q = 0.75, Λ = 4, every pⱼ = 0.2")
        axes.set_xlabel("closed-loop contraction ρ")
        axes.set_ylabel("open-loop growth α")
        axes.legend(loc="upper right")


def _draw_cost(simulated: Rows, measured: Rows, path: Path) -> None:
    with figure(path) as drawing:
        axes = drawing.add_subplot(xlabel="channel utilization (%)", ylabel="cost J")
        for (algorithm, label), colour, line in zip(
            _ALGORITHMS.items(), COLOURS[:2], ["-", "--"], strict=True
        ):
            rows = [row for row in simulated if row["controller.algorithm"] == algorithm]
            x, y = _field(rows, "utilization"), _field(rows, "cost")
            axes.plot(x, y, marker=".", ls=line, color=colour, label=label)
            if algorithm == "baseline":
                for row, at in zip(rows, zip(x, y, strict=True), strict=True):
                    if row["sensor.threshold"] in (0, 1, 2, 3, 4, 6):
                        text = f"d = {row['sensor.threshold']}"
                        axes.annotate(text, at, (4, 6), textcoords="offset points", color="#555")
            if rows := [row for row in measured if row["controller.algorithm"] == algorithm]:
                how = f"{rows[0]['platform']}, {rows[0]['runs']} runs, ±2 s.e."
                name = f"{label} on the firmware ({how})"
                x, y, bars = (_field(rows, key) for key in ("utilization", "cost", "cost_se"))
                axes.errorbar(x, y, 2 * bars, fmt="s", mfc="white", color=colour, label=name)
        axes.set_title(f"Cost against channel use at q = 0.4, from {simulated[0]['runs']:,} runs")
        axes.set_xlim(0, 112)
        axes.margins(y=0.08)
        axes.set_xticks(range(0, 101, 20))
        axes.legend(loc="upper right")


def _field(rows: Rows, key: str) -> Any:
    return np.array([row[key] for row in rows])
