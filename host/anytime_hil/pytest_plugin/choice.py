"""Which target pytest's command line names. Other plugins may own --port and --target."""

import os
import re
from dataclasses import replace
from typing import Any

import pytest

from ..boards import Target
from ..ground.errors import InputError

_VIRTUAL = ("unix", "pico")
_LIKE_A_BOARD = re.compile(r"/dev/.*|COM\d+|(socket|rfc2217)://.*|pico", re.IGNORECASE)
_EMBEDDED_WAYS = ("target", "port_location", "port_serial_number", "port_mac")  # to name a board
_SAY_WHICH = "say where `hil` runs with --anytime-port=PORT or --anytime-target=unix|pico"


def chosen_target(config: pytest.Config) -> Target:
    options = vars(config.option)
    lines = {line: options[f"anytime_{line}"] == "on" for line in ("dtr", "rts")}
    return replace(_named(options), image=options["anytime_image"], **lines)


def _named(options: dict[str, Any]) -> Target:
    name, port = options["anytime_target"], options["anytime_port"]
    if name is not None or port is not None:
        return Target("unix" if name is None else name, port=port)
    if "embedded_services" in options:
        return _from_pytest_embedded(options)
    for key in ("port", "target"):
        if _LIKE_A_BOARD.fullmatch(str(options.get(key))):
            raise InputError(f"--{key}={options[key]} belongs to another plugin; {_SAY_WHICH}")
    return Target()


def _from_pytest_embedded(options: dict[str, Any]) -> Target:
    """There --port is a board's serial port too, and --target is a chip."""
    port, name, baud = options.get("port"), options.get("target"), str(options.get("baud") or "")
    if "esp" in re.split(r"[,|\s]+", options["embedded_services"] or ""):
        port = os.environ.get("ESPPORT") or port
    if "|" in f"{port}{baud}":
        raise InputError(f"pytest-embedded was given several boards; {_SAY_WHICH}")
    if port is None:
        for key in _EMBEDDED_WAYS:
            if options.get(key) not in (None, *_VIRTUAL):
                flag = f"--{key.replace('_', '-')}={options[key]}"
                raise InputError(f"{flag} names a board, but not its port; {_SAY_WHICH}")
    if baud and not baud.isdecimal():
        raise InputError(f"--baud takes a whole number, not {baud!r}")
    return Target(name if name in _VIRTUAL else "unix", port=port, baud=int(baud or Target.baud))
