"""`doctor`: try everything that a run needs of a board, and say what was found."""

import platform
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass, replace
from importlib.metadata import version
from typing import Any

from anytime import __version__

from ...boards import Target, TargetChoice, as_target
from ...boards.connection import start
from ...boards.profiles import connected_boards, only_connected_board
from ...ground.errors import ModelError, TargetError
from .checks import CHECKS, FAILED, Patient


@dataclass(frozen=True)
class Check:
    name: str
    outcome: str  # ok, warning, failed or skipped
    detail: str


@dataclass(frozen=True)
class Checkup:
    """What `doctor` found."""

    host: dict[str, str]  # versions
    connection: str
    target: dict[str, Any] | None  # the handshake, if there was one
    checks: list[Check]

    @property
    def healthy(self) -> bool:
        return all(check.outcome != FAILED for check in self.checks)


def doctor(
    *,
    target: TargetChoice = None,
    port: str | None = None,
    status: Callable[[str], None] | None = None,
) -> Checkup:
    """Check `target`, the board at `port`, or else the only board that is connected.

    A board that fails, or cannot be reached, is a result. `status` hears each check's name.
    """
    chosen = Target(port="auto") if target is None and port is None else as_target(target, port)
    say = status or (lambda _: None)
    with ExitStack() as stack:
        connection = _describe(chosen)
        try:
            if chosen.port == "auto":
                chosen = replace(chosen, port=only_connected_board().port)
                connection = _describe(chosen)
            elif chosen.port is None:  # one boot serves every check
                chosen = replace(chosen, port=stack.enter_context(start(chosen)).port)
            say("handshake")
            patient = Patient(chosen)
        except TargetError as error:
            return Checkup(_host(), connection, None, [Check("handshake", FAILED, str(error))])

        checks: list[Check] = []
        for name, check in CHECKS.items():
            if checks:
                say(name)
            try:
                checks.append(Check(name, *check(patient)))
            except (TargetError, ModelError) as error:  # our models are sound, so it is the board
                checks.append(Check(name, FAILED, str(error)))
    return Checkup(_host(), connection, patient.about, checks)


def _describe(target: Target) -> str:
    if target.port is None:
        return "an emulated Pico" if target.name == "pico" else "the unix port"
    usb = [f"USB {found.usb_id}" for found in connected_boards() if found.port == target.port]
    lines = f"DTR {'on' if target.dtr else 'off'}, RTS {'on' if target.rts else 'off'}"
    return ", ".join([target.port, *usb, f"{target.baud} baud", lines])


def _host() -> dict[str, str]:
    return {
        "anytime-hil": __version__,
        "Python": platform.python_version(),
        "pyserial": version("pyserial"),
        "system": platform.platform(),
    }
