"""Draw a recorded run, or compare several, as one HTML page."""

from argparse import ArgumentParser, Namespace

from ..output import Result, Rows, Text


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("runs", nargs="+", metavar="DIR", help="folders that --out wrote")
    parser.add_argument(
        "--out", metavar="FILE", help="default: DIR/report.html, or comparison.html"
    )


def execute(args: Namespace) -> Result:
    from ...jobs.report import report
    from ...record import load_record
    from ...views.report.page import comparison_rows, run_labels

    records = [load_record(run) for run in args.runs]
    path = report(*records, out=args.out)
    table = [Rows(comparison_rows(records), ["", *run_labels(records)])] if len(records) > 1 else []
    return Result({"report": str(path)}, [*table, Text(f"Wrote {path}")])
