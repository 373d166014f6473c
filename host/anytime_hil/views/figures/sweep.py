"""The picture of a sweep: cost, utilization and divergence along one key, a line for the rest."""

from pathlib import Path
from typing import Any

from matplotlib.axes import Axes
from matplotlib.ticker import NullFormatter, StrMethodFormatter

from ...ground.files import printable
from ...montecarlo.grid import THRESHOLD, Sweep
from .style import COLOURS, figure

_LINES = ["-", "--", ":", "-."]
_LONGEST_LEGEND = 12


def draw_sweep(result: Sweep, name: str, path: Path) -> None:
    rows = result.rows
    along = _axis_key(result)
    numeric = along is not None and _is_numeric(rows, along)
    lines: dict[str, list[dict[str, Any]]] = {}
    for row in sorted(rows, key=lambda row: row[along or ""]) if numeric else rows:
        label = ", ".join(f"{_short(key)} = {row[key]}" for key in result.keys if key != along)
        lines.setdefault(label, []).append(row)

    panels = [("cost", "cost J"), ("utilization", "channel utilization (%)")]
    if any(row["diverged"] for row in rows):
        panels.append(("diverged", "share of runs that diverged"))
    with figure(path, 4.4 * len(panels), 4.2) as drawing:
        for index, (field, title) in enumerate(panels):
            axes = drawing.add_subplot(1, len(panels), index + 1, title=title, xlabel=along or "")
            for count, (label, line) in enumerate(lines.items()):
                x = [
                    row[along or ""] if numeric else printable(str(row.get(along or "", name)))
                    for row in line
                ]
                _draw_line(axes, x, line, field, count, label, joined=numeric)
            _finish(axes, field, result)
        runs = rows[0]["runs"]
        drawing.suptitle(f"{name}: {runs:,} runs a point, with bars of two standard errors")
        handles = {
            label: handle
            for axes in drawing.axes
            for handle, label in zip(*axes.get_legend_handles_labels(), strict=True)
        }
        if 0 < len(handles) <= _LONGEST_LEGEND:
            columns = 3 if max(map(len, handles)) > 22 else 4
            drawing.legend(handles.values(), handles, loc="outside lower center", ncols=columns)


def _axis_key(result: Sweep) -> str | None:
    if result.budget is not None:
        return THRESHOLD
    rows = result.rows
    return max(
        result.keys,
        key=lambda key: (_is_numeric(rows, key), len({str(row[key]) for row in rows})),
        default=None,
    )


def _is_numeric(rows: list[dict[str, Any]], key: str) -> bool:
    return all(type(row[key]) in (int, float) for row in rows)


def _short(key: str) -> str:
    return key.removeprefix("controller.")


def _draw_line(
    axes: Axes,
    x: list[Any],
    line: list[dict[str, Any]],
    field: str,
    count: int,
    label: str,
    joined: bool,
) -> None:
    values = [row[field] for row in line]
    above = [2 * (row.get(f"{field}_se") or 0) for row in line]
    below = [min(bar, 0.9 * value) for bar, value in zip(above, values, strict=True)]
    colour = COLOURS[count % len(COLOURS)]
    style = _LINES[count // len(COLOURS) % len(_LINES)] if joined else ""
    axes.errorbar(x, values, [below, above], fmt="o", ls=style, ms=4, color=colour, label=label)
    for place, row in zip(x, line, strict=True):
        if row.get("best"):
            ring = {"mfc": "none", "mec": "black", "label": "best within the budget"}
            axes.plot(place, row[field], "o", ms=11, **ring)  # type: ignore[arg-type]


def _finish(axes: Axes, field: str, result: Sweep) -> None:
    costs = [row["cost"] for row in result.rows]
    if field == "cost" and min(costs) > 0 and max(costs) > 100 * min(costs):
        axes.set_yscale("log")
        axes.yaxis.set_major_formatter(StrMethodFormatter("{x:g}"))
        axes.yaxis.set_minor_formatter(NullFormatter())
    elif field == "utilization":
        axes.set_ylim(0, 105)
        if result.budget is not None:
            axes.axhline(result.budget, color="black", ls="--", lw=1, label="budget")
    elif field == "diverged":
        axes.set_ylim(-0.03, 1.03)
    axes.margins(x=0.08)
