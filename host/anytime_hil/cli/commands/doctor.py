"""Check a connected board, and print a summary to paste into a bug report."""

import sys
from argparse import ArgumentParser, Namespace
from dataclasses import asdict, replace

from ...ground.errors import TargetError
from .. import options
from ..output import Result, Rows, Text


def add_arguments(parser: ArgumentParser) -> None:
    options.add_target(parser, default="the board that is connected")


def execute(args: Namespace) -> Result:
    from ...jobs.doctor import doctor

    target = options.target(args)
    if not (args.target or args.port or args.micropython):
        target = replace(target, port="auto")
    found = doctor(target=target, status=_say)

    failed = [check.name for check in found.checks if check.outcome == "failed"]
    warnings = sum(check.outcome == "warning" for check in found.checks)
    headline = "No check failed" + f", with {warnings} warning{'s' * (warnings > 1)}" * (
        warnings > 0
    )
    host = ", ".join(f"{name} {version}" for name, version in found.host.items())
    rows = [("host", "", host.replace("system ", "")), ("connection", "", found.connection)]
    rows += [(check.name, check.outcome, check.detail) for check in found.checks]
    blocks: list[Text | Rows] = [
        Text(f"Failed: {', '.join(failed)}", "bold red")
        if failed
        else Text(headline, "bold green"),
        Rows(rows),
    ]
    status = TargetError.exit_status if found.target is None else int(not found.healthy)
    return Result({"healthy": found.healthy} | asdict(found), blocks, status)


def _say(check: str) -> None:
    if sys.stderr.isatty():
        print(f"Checking the {check}", file=sys.stderr)
