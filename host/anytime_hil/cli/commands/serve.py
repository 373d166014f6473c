"""Run a virtual board until Ctrl-C, and print its port."""

import json
import sys
from argparse import ArgumentParser, Namespace
from contextlib import suppress

from .. import options
from ..output import Result


def add_arguments(parser: ArgumentParser) -> None:
    options.add_target(parser, real_boards=False)


def execute(args: Namespace) -> Result:
    from ...boards.connection import start

    with suppress(KeyboardInterrupt), start(options.target(args)) as board:
        port = json.dumps({"port": board.port}) if args.json else board.port
        print(port, file=args.stdout, flush=True)
        print(f"Try `anytime run paper --port {board.port}`. Ctrl-C stops.", file=sys.stderr)
        board.process.wait()
        raise board.death()
    return Result(None)
