"""The controller as the loop sees it, whether it runs in this process or on a target."""

from collections.abc import Callable
from typing import NamedTuple, Protocol

from ..model.model import Vector
from .arithmetic import Arithmetic


class Offer(NamedTuple):
    """What a period holds for the controller. It may look at `y` only when beta is 1."""

    k: int
    beta: int
    y: Vector
    granted: int
    burst_at_us: int = 0
    burst_us: int = 0


class Answer(NamedTuple):
    kind: int  # OUTPUT or DONE
    k: int
    n: int
    level: int
    first_us: int
    compute_us: int
    changed_k: int
    changed_n: int
    u: Vector


class Controller(Protocol):
    arithmetic: Arithmetic

    def step(self, offer: Offer, meanwhile: Callable[[], None]) -> tuple[Answer, int]:
        """The answer, and the microseconds until u(k). `meanwhile` runs during any wait."""

    def finish(self) -> dict[str, int]:
        """The run's counters."""
