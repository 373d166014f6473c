"""Draw the paper's two numerical figures, with their data."""

from argparse import ArgumentParser, Namespace

from .. import options
from ..output import Result, Text, progress_bar


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("--out", metavar="DIR", required=True, help="where the files go")
    parser.add_argument("--runs", type=int, default=10_000, help="realizations (default: 10000)")
    parser.add_argument(
        "--firmware-runs",
        type=int,
        metavar="N",
        help="for each point measured with --target or --port",
    )
    options.add_target(parser)


def execute(args: Namespace) -> Result:
    from ...jobs.paper import paper_figures

    target = options.target(args) if args.target or args.port else None
    with progress_bar("running") as bar:
        paths = paper_figures(
            args.out, runs=args.runs, target=target, firmware_runs=args.firmware_runs, progress=bar
        )
    return Result({"files": list(map(str, paths))}, [Text(f"Wrote {path}") for path in paths])
