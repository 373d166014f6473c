"""The paper's two numerical figures."""

from pathlib import Path
from typing import Any

import numpy as np

from .style import COLOURS, figure

Rows = list[dict[str, Any]]

ALGORITHMS = {"a1": "A1", "baseline": "baseline"}


def draw_boundaries(rows: Rows, path: Path) -> None:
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


def draw_cost(simulated: Rows, measured: Rows, path: Path) -> None:
    with figure(path) as drawing:
        axes = drawing.add_subplot(xlabel="channel utilization (%)", ylabel="cost J")
        for (algorithm, label), colour, line in zip(
            ALGORITHMS.items(), COLOURS[:2], ["-", "--"], strict=True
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
