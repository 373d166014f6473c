"""The names and columns of a recorded run."""

from typing import NamedTuple

from ..models.model import Vector

FORMAT = 1
RUN_FILE = "run.json"
STEPS_FILE = "steps.csv"
REPORT_FILE = "report.html"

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


def column_names(
    states: int, inputs: int, *, measured: bool, on_target: bool, realtime: bool
) -> list[str]:
    names = ["k", "beta", "N", "lambda", *_numbered("x", states), *_numbered("u", inputs)]
    if measured:
        names += _numbered("y", states)
    if on_target:
        names += ["first_us", "compute_us", "latency_us"]
    if realtime:
        names += ["late", "heard"]
    return names


def _numbered(letter: str, count: int) -> list[str]:
    return [f"{letter}{i + 1}" for i in range(count)]
