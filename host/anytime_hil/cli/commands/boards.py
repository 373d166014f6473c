"""List the board profiles, and the boards that are connected."""

from argparse import ArgumentParser, Namespace
from dataclasses import asdict
from typing import Any

from ..output import Result, Rows, Text


def add_arguments(parser: ArgumentParser) -> None:
    pass


def execute(args: Namespace) -> Result:
    from ...boards.profiles import connected_boards, profiles

    connected: list[dict[str, Any]] = [
        asdict(board) | {"profiles": [profile.name for profile in board.profiles]}
        for board in connected_boards()
    ]
    plugged_in = [
        (b["port"], b["usb_id"], " or ".join(b["profiles"]) or f"{b['description']} (no profile)")
        for b in connected
    ]
    known = [(p.name, p.title, ", ".join(p.usb_ids), p.tried) for p in profiles()]
    blocks: list[Text | Rows] = [
        Text("Connected" if connected else "No board is connected", "bold"),
        Rows(plugged_in),
        Text("\nProfiles. Any other MicroPython board works without one", "bold"),
        Rows(known, ("name", "board", "USB id", "how far tried")),
        Text("\nTo install MicroPython itself, use `mpflash`, or", "bold"),
        Rows([(profile.name, profile.install) for profile in profiles()]),
    ]
    return Result({"profiles": list(map(asdict, profiles())), "connected": connected}, blocks)
