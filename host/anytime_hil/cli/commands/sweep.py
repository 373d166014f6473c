"""Compare designs by Monte Carlo, over a grid of scenario keys."""

from argparse import ArgumentParser, Namespace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ...ground.errors import InputError
from .. import options
from ..output import Result, Rows, Text, progress_bar

if TYPE_CHECKING:
    from ...montecarlo import Sweep


def add_arguments(parser: ArgumentParser) -> None:
    options.add_scenario(parser)
    parser.add_argument(
        "--vary",
        action="extend",
        nargs="+",
        default=[],
        metavar="KEY=V1,V2",
        help="a key and its values; every combination is run",
    )
    parser.add_argument("--runs", type=int, default=1000, help="for each point (default: 1000)")
    parser.add_argument(
        "--budget",
        type=float,
        metavar="PERCENT",
        help="name the best threshold within this utilization",
    )
    parser.add_argument("--out", metavar="DIR", help="write sweep.csv and sweep.png")
    options.add_workers(parser)


def execute(args: Namespace) -> Result:
    from ...jobs.sweep import sweep
    from ...views.run_words import log_lines

    scenario = options.scenario(args)
    flags = {name: getattr(args, name) for name in ("runs", "budget", "workers", "dask", "out")}
    with progress_bar("sweeping") as bar:
        result = sweep(scenario, _grid(args.vary), progress=bar, **flags)

    heading = [*result.keys, "cost J", "± s.e.", "utilization", "diverged"]
    logs = dict.fromkeys(line for row in result.rows for line in log_lines(row.get("logs", {})))
    blocks: list[Text | Rows] = [
        Text(f"{scenario.name}: {args.runs:,} runs of each point", "bold"),
        Rows(list(logs)),
        Rows([_cells(row, result.keys) for row in result.rows], heading),
        *_advice(result),
    ]
    if args.out:
        blocks.append(
            Text(f"Wrote {Path(args.out, 'sweep.csv')} and {Path(args.out, 'sweep.png')}")
        )
    return Result(result.rows, blocks)


def _grid(assignments: list[str]) -> dict[str, list[Any]]:
    from ...scenario.overrides import parse_value

    grid = {}
    for assignment in assignments:
        key, _, text = assignment.partition("=")
        if not text.strip():
            raise InputError(
                f"--vary takes KEY=V1,V2, such as channel.q=0.4,0.6, not {assignment!r}"
            )
        if key in grid:
            raise InputError(f"{key} is varied twice")
        values = parse_value(f"[{text}]")
        grid[key] = values if isinstance(values, list) else list(map(parse_value, text.split(",")))
    return grid


def _cells(row: dict[str, Any], keys: list[str]) -> list[str]:
    error = "" if row["cost_se"] is None else f"{row['cost_se']:.2g}"
    shares = [f"{row['utilization']:.1f}%", f"{100 * row['diverged']:.3g}%"]
    return [*(str(row[key]) for key in keys), f"{row['cost']:.5g}", error, *shares]


def _advice(result: "Sweep") -> list[Text]:
    if result.budget is None:
        return []
    within = f"within {result.budget:g}% utilization"
    if all(row["diverged"] == 1 for row in result.rows):
        return [Text("Every run diverges at every threshold here", "bold red")]
    if not result.best:
        return [Text(f"No threshold here keeps the loop {within}; try larger ones", "bold yellow")]
    advice = []
    for row in result.best:
        best = f"Best {within}: " + ", ".join(f"{key} = {row[key]}" for key in result.keys)
        caveat = f", but {100 * row['diverged']:.3g}% of its runs diverge"
        advice.append(
            Text(best + caveat, "bold yellow") if row["diverged"] else Text(best, "bold green")
        )
    return advice
