"""Repeat a recorded run, and name the first step that differs.

This runs the model's code from the record, so replay only records that you trust.
"""

from argparse import ArgumentParser, Namespace
from dataclasses import asdict

from .. import options
from ..output import Result, Rows, Text, progress_bar


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("run", metavar="DIR", help="a folder that --out wrote")
    options.add_target(parser)


def execute(args: Namespace) -> Result:
    from ...jobs.replay import replay
    from ...views.run_words import describe_target

    with progress_bar("replaying") as bar:
        result = replay(args.run, target=options.target(args), progress=bar)
    headline = Text(f"All {result.steps:,} steps are the same", "bold green")
    lines = [("worst deviation", f"{result.worst_deviation:.2g}")]
    if found := result.first_difference:
        headline = Text(
            f"The first difference is in {found['what']} at step {found['k']}", "bold red"
        )
        lines = [(side, str(found[side])) for side in ("recorded", "replayed")]
    if result.rounded:
        said = f"steps.csv was rounded to {result.rounded} digits or fewer, as by a spreadsheet"
        lines.append(("rounded", f"{said}, so only those are compared"))
    blocks = (headline, Rows([*lines, ("target", describe_target(result.target))]))
    return Result(
        {"identical": result.identical, **asdict(result)}, blocks, int(not result.identical)
    )
