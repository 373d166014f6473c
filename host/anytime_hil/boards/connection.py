"""From a choice of target to an open port."""

from collections.abc import Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager

from ..link.port import Port, open_port
from .pico import emulated_pico
from .process import VirtualBoard
from .profiles import only_connected_board
from .target import Target
from .unix import unix_port


def start(target: Target) -> AbstractContextManager[VirtualBoard]:
    return emulated_pico(target) if target.name == "pico" else unix_port(target)


@contextmanager
def connect(target: Target) -> Iterator[Port]:
    with ExitStack() as stack:
        name = target.port
        if name is None:
            board = stack.enter_context(start(target))
            stack.enter_context(board.explaining_its_death())
            name = board.port
        elif name == "auto":
            name = only_connected_board().port
        yield stack.enter_context(open_port(name, target.baud, dtr=target.dtr, rts=target.rts))
