"""A sweep as a table, and the design that it chooses."""

from typing import TYPE_CHECKING, Any

from .verdict_words import risk_figure

if TYPE_CHECKING:
    from ..montecarlo import Sweep


def table(sweep: "Sweep") -> list[list[str]]:
    """The heading, then each row."""
    heading = [*sweep.keys, "cost J", "± s.e.", "utilization", "diverged"]
    heading += ["risk"] * ("risk" in sweep.rows[0])
    return [heading, *(_cells(row, sweep.keys) for row in sweep.rows)]


def _cells(row: dict[str, Any], keys: list[str]) -> list[str]:
    error = "" if row["cost_se"] is None else f"{row['cost_se']:.2g}"
    cells = [*(str(row[key]) for key in keys), f"{row['cost']:.5g}", error]
    cells += [f"{row['utilization']:.1f}%", f"{100 * row['diverged']:.3g}%"]
    if "risk" in row:
        cells.append(risk_figure(row["risk"]) if row["risk"] else "")
    return cells


def choice_lines(sweep: "Sweep") -> list[tuple[str, str]]:
    """Each has a mood (good, unsure or bad) and its words."""
    notes = dict.fromkeys(row["risk"]["note"] for row in sweep.rows if row.get("risk"))
    lines = [("unsure", f"Of some risks here: {note}") for note in notes if note]
    aims = [f"{sweep.budget:g}% utilization"] if sweep.budget is not None else []
    aims += ["the allowed risk"] * sweep.limits_risk
    if not (aims and sweep.keys):
        return lines
    within = "within " + " and ".join(aims)
    if all(row["diverged"] == 1 for row in sweep.rows):
        where = "design" if sweep.budget is None else "threshold"
        return [*lines, ("bad", f"Every run diverges at every {where} here")]
    if not sweep.best and sweep.limits_risk:
        return [*lines, ("unsure", f"No design here is surely {within}")]
    if not sweep.best:
        return [*lines, ("unsure", f"No threshold here keeps the loop {within}; try larger ones")]
    for row in sweep.best:
        best = "Least use of the channel" if sweep.budget is None else "Best"
        best += f" {within}: " + ", ".join(f"{key} = {row[key]}" for key in sweep.keys)
        caveat = f", but {100 * row['diverged']:.3g}% of its runs diverge"
        lines.append(("unsure", best + caveat) if row["diverged"] else ("good", best))
    return lines
