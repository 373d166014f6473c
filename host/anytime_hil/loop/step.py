"""What happened in one period."""

from typing import NamedTuple

from ..model.model import Vector

# The `late` column.
ON_TIME = 0
LATE_TARGET = 1  # the answer came after the period, or never
LATE_HOST = 2  # the host overran, so the target had no fair chance


class Step(NamedTuple):
    """One row of steps.csv."""

    k: int
    beta: int
    n: int
    level: int  # lambda
    x: Vector
    u: Vector  # as applied to the plant
    y: Vector  # as measured; x itself without sensor noise
    first_us: int = 0
    compute_us: int = 0
    latency_us: int = 0  # from request to u(k), by the host's clock; -1 if it never came
    late: int = ON_TIME
    heard: bool = True  # false: for all we know, the controller never got this step's frame
