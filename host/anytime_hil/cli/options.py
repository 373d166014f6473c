"""Options that several commands share."""

from argparse import ArgumentParser, ArgumentTypeError, Namespace, _ActionsContainer
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from ..boards import Target
    from ..scenario import Scenario


def add_scenario(parser: ArgumentParser) -> None:
    parser.add_argument("scenario", help="a TOML file, or the name of a bundled example")
    add_overrides(parser)


def add_workers(parser: ArgumentParser) -> None:
    where = parser.add_mutually_exclusive_group()
    where.add_argument("--workers", type=int, metavar="N", help="processes (default: every core)")
    where.add_argument("--dask", metavar="ADDRESS", help="a Dask scheduler to run on instead")


def add_overrides(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--set",
        action="append",
        default=[],
        metavar="KEY=VALUE",
        help="override a key of the scenario, as in sensor.threshold=3; may be repeated",
    )


def overrides(args: Namespace) -> dict[str, Any]:
    from ..scenario.overrides import parse_assignments

    return parse_assignments(args.set)


def scenario(args: Namespace) -> "Scenario":
    from ..scenario import load_scenario

    return load_scenario(args.scenario, overrides(args))


def add_target(parser: ArgumentParser, *, real_boards: bool = True, default: str = "unix") -> None:
    group = parser.add_argument_group("target")
    either = group.add_mutually_exclusive_group()
    either.add_argument(
        "--target", choices=["unix", "pico"], help=f"a virtual board (default: {default})"
    )
    if real_boards:
        either.add_argument("--port", help="a board's serial port, a pyserial URL, or auto")
        group.add_argument("--baud", type=int, default=115_200, help="for a board behind a UART")
        add_control_lines(group)
    group.add_argument("--image", metavar="UF2", help="for pico; or set ANYTIME_PICO_IMAGE")
    group.add_argument("--micropython", metavar="PATH", help="for unix; or set ANYTIME_MICROPYTHON")
    group.add_argument("--heap", default="4M", metavar="SIZE", help="for unix, as in 128k")


def add_control_lines(parser: _ActionsContainer) -> None:
    for line in ("dtr", "rts"):
        about = f"the port's {line.upper()} line (default: on)"
        parser.add_argument(f"--{line}", type=_level, default=True, metavar="on|off", help=about)


def _level(text: str) -> bool:
    if text.lower() not in ("on", "off", "1", "0"):
        raise ArgumentTypeError(f"expected on or off, not {text!r}")
    return text.lower() in ("on", "1")


def target(args: Namespace) -> "Target":
    from ..boards import Target

    names = ("port", "baud", "dtr", "rts", "image", "micropython", "heap")
    return Target(
        args.target or "unix", **{name: getattr(args, name) for name in names if name in args}
    )


def add_record_folder(parser: ArgumentParser) -> None:
    parser.add_argument("--out", metavar="DIR", help="write run.json, steps.csv and report.html")
