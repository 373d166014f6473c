"""`serve`: a virtual board that others can connect to."""

from collections.abc import Iterator
from contextlib import contextmanager

from ..boards.connection import start
from ..boards.target import TargetChoice, as_target
from ..ground.errors import InputError


@contextmanager
def serve(target: TargetChoice = "unix") -> Iterator[str]:
    """Run a virtual board with the firmware on it, and give its port. Use it in a `with`."""
    chosen = as_target(target)
    if chosen.port:
        raise InputError("only unix and pico can be served; a real board already has a port")
    with start(chosen) as board:
        yield board.port
