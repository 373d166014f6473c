"""What a scenario says, once it has been checked."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..model.model import Matrix, Model
from .logs.reading import Reading


@dataclass(frozen=True)
class Disturbance:
    """Adds `value` to x(k+1) for start <= k < stop."""

    start: int
    stop: int
    value: tuple[float, ...]


@dataclass(frozen=True)
class Plant:
    model: Model  # what the firmware predicts with
    actual: Model  # what is simulated; only its f is used
    x0: tuple[float, ...] | None  # None: standard normal
    noise: tuple[float, ...]  # standard deviation of w, per state
    disturbances: tuple[Disturbance, ...]
    diverges_at: float  # the |x| that ends a run


@dataclass(frozen=True)
class Sensor:
    threshold: float
    noise: tuple[float, ...]  # standard deviation, per state


@dataclass(frozen=True, eq=False)
class Independent:
    """Values 0, 1, ... drawn independently. For a channel, 1 is delivered: p = (1 - q, q)."""

    p: Matrix

    def stationary(self) -> Matrix:
        return self.p


@dataclass(frozen=True, eq=False)
class Markov:
    """A chain on the values 0, 1, ..., which starts from its stationary distribution."""

    transition: Matrix

    def stationary(self) -> Matrix:
        """The long-run shares. Where there are several, the least-squares mix of them."""
        size = len(self.transition)
        equations = np.vstack([self.transition.T - np.eye(size), np.ones(size)])
        shares = np.linalg.lstsq(equations, np.eye(size + 1)[-1], rcond=None)[0]
        shares[shares < 1e-12] = 0.0
        return np.asarray(shares / shares.sum(), dtype=np.float64)


@dataclass(frozen=True, eq=False)
class Trace:
    """One value per step, from a file. Step k takes values[k % len(values)]."""

    values: NDArray[np.uint16]
    reading: Reading


@dataclass(frozen=True)
class Load:
    """Timed preemption: a task takes a mean `share` of each period."""

    share: float
    deadline: float  # the paper's delta, in seconds


Process = Independent | Markov | Trace


@dataclass(frozen=True)
class Controller:
    algorithm: str  # a1, baseline or hold
    buffer: int
    arithmetic: str = "float"
    range: tuple[float, ...] | None = None  # the largest |x_i| that fixed point must hold

    @property
    def size(self) -> int:
        """The most iterations in a period, which is 1 for all but A1."""
        return self.buffer if self.algorithm == "a1" else 1


@dataclass(frozen=True)
class Link:
    faults: float  # share of frames to damage, in each direction
    fault_kinds: tuple[str, ...]
    timeout: float | None  # seconds of silence that mean the target is gone
    fallback: str  # what the actuator does without an answer: zero or hold


@dataclass(frozen=True, eq=False)
class Scenario:
    """A checked scenario. Get one from `load_scenario`."""

    name: str
    steps: int
    seed: int
    period: float
    plant: Plant = field(repr=False)
    sensor: Sensor
    channel: Process = field(repr=False)  # 1 delivered, 0 lost
    processor: Process | Load = field(repr=False)  # iterations granted, before the buffer caps them
    controller: Controller
    link: Link = field(repr=False)
    settings: dict[str, Any] = field(repr=False)  # as given, with the defaults filled in
    folder: Path = field(repr=False)  # that file names in the settings are relative to
