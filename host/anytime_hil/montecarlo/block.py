"""One block of realizations, all advanced together.

No buffer is kept. A buffered input is kappa of a prediction, so it is enough to carry that
prediction along and to count how many planned inputs remain.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import cycle

import numpy as np
from numpy.typing import NDArray

from ..loop import luck
from ..models.model import Matrix
from ..scenario.parts import Independent, Load, Markov, Process, Scenario, Trace
from .batch_model import BatchModel, Mask, OnArrays, OneAtATime, batch_model
from .moments import Moments

Counts = NDArray[np.int16]


@dataclass(frozen=True)
class Block:
    scenario: Scenario
    index: int  # with the seed, this alone decides the luck
    runs: int


@dataclass(frozen=True)
class Outcome:
    cost: Moments
    utilization: Moments
    diverged: int

    def __add__(self, other: "Outcome") -> "Outcome":
        cost, utilization = self.cost + other.cost, self.utilization + other.utilization
        return Outcome(cost, utilization, self.diverged + other.diverged)


class _Unclear(Exception):
    """A NaN on arrays: a blow-up, or a fault that the model would have raised as an error."""


def run_block(block: Block) -> Outcome:
    plant = block.scenario.plant
    with np.errstate(all="ignore"):
        try:
            return _Runs(block, batch_model(plant.model), batch_model(plant.actual)).to_the_end()
        except _Unclear:
            return _Runs(block, OneAtATime(plant.model), OneAtATime(plant.actual)).to_the_end()


class _Runs:
    def __init__(self, block: Block, model: BatchModel, actual: BatchModel) -> None:
        self._scenario = scenario = block.scenario
        self._model, self._actual = model, actual
        self._random = [
            np.random.default_rng([scenario.seed, source, block.index]) for source in luck.SOURCES
        ]
        plant, runs = scenario.plant, block.runs
        states, inputs = (plant.model.states, runs), (plant.model.inputs, runs)
        if plant.x0:
            self._x = np.array(plant.x0)[:, None] + np.zeros(states)
        else:
            self._x = self._random[luck.START].standard_normal(states)
        self._chi, self._spare, self._draws = np.zeros(states), np.zeros(states), np.zeros(states)
        self._u, self._planned = np.zeros(inputs), np.zeros(inputs)
        self._level = np.zeros(runs, np.int16)
        self._bits = np.zeros(runs, np.int64)
        self._alive = np.ones(runs, bool)
        self._sums = np.zeros(runs), np.zeros(runs, np.int32)  # of |x|^2, and of samples sent
        self._means = np.zeros((2, runs))  # the same per step, once a run has ended

    def to_the_end(self) -> Outcome:
        scenario, runs = self._scenario, len(self._level)
        assert not isinstance(scenario.processor, Load)
        deliveries = _values(scenario.channel, 1, runs, self._random[luck.CHANNEL])
        size = scenario.controller.size
        grants = _values(scenario.processor, size, runs, self._random[luck.PROCESSOR])
        squares, sent_count = self._sums
        x_squared = _squares(self._x)
        for k in range(scenario.steps):
            squares += x_squared
            y, y_squared = self._x, x_squared
            if any(scenario.sensor.noise):
                y = self._x + self._noise(scenario.sensor.noise, luck.MEASUREMENT)
                y_squared = _squares(y)
            sent = y_squared >= scenario.sensor.threshold * scenario.sensor.threshold
            sent_count += sent
            self._control(y, sent, next(deliveries) * next(grants) * sent)
            self._advance(k)
            x_squared = _squares(self._x)
            if not x_squared.max() < scenario.plant.diverges_at**2:
                self._retire(x_squared, k + 1)
                if not self._alive.any():
                    break
        diverged = runs - int(self._alive.sum())
        self._end(self._alive.copy(), scenario.steps)
        return Outcome(Moments.of(self._means[0]), Moments.of(100 * self._means[1]), diverged)

    def _control(self, y: Matrix, sent: Mask, n: Counts) -> None:
        controller = self._scenario.controller
        fresh = n > 0
        shifted = self._level if controller.algorithm == "hold" else self._level - (self._level > 0)
        self._level = level = shifted * (sent > fresh) + n
        if controller.size > 1:
            self._model.f(
                self._chi, self._u, self._spare, lambda: (level > 0) & ~fresh & self._alive
            )
            self._chi, self._spare = self._spare, self._chi
            self._copy_where(fresh, y, self._chi, self._spare)
            self._model.kappa(self._chi, self._u, lambda: (level > 0) & self._alive)
        else:
            self._model.kappa(y, self._planned, lambda: fresh & self._alive)
            self._copy_where(fresh, self._planned, self._u, self._planned)
        u_bits = self._u.view(np.int64)
        u_bits &= self._all_ones_where(level > 0)

    def _advance(self, k: int) -> None:
        plant = self._scenario.plant
        self._actual.f(self._x, self._u, self._spare, lambda: self._alive)
        self._x, self._spare = self._spare, self._x
        if any(plant.noise):
            self._x += self._noise(plant.noise, luck.NOISE)
        for disturbance in plant.disturbances:
            if disturbance.start <= k < disturbance.stop:
                self._x += np.array(disturbance.value)[:, None]

    def _noise(self, deviations: tuple[float, ...], source: int) -> Matrix:
        self._random[source].standard_normal(out=self._draws)
        for row, deviation in zip(self._draws, deviations, strict=True):
            if deviation != 1:
                row *= deviation
        return self._draws

    # np.where branches on every element, and on a random mask that is most of a step's time.
    # Selecting by bits has no branch, and unlike multiplying by 0 or 1 it lets no NaN through.

    def _all_ones_where(self, mask: Mask) -> NDArray[np.int64]:
        self._bits[...] = -mask.view(np.int8)
        return self._bits

    def _copy_where(self, mask: Mask, source: Matrix, target: Matrix, scratch: Matrix) -> None:
        bits, changes = target.view(np.int64), scratch.view(np.int64)
        np.bitwise_xor(source.view(np.int64), bits, out=changes)
        changes &= self._all_ones_where(mask)
        bits ^= changes

    def _retire(self, x_squared: Matrix, steps: int) -> None:
        on_arrays = isinstance(self._model, OnArrays) or isinstance(self._actual, OnArrays)
        if on_arrays and np.isnan(x_squared[self._alive]).any():
            raise _Unclear
        gone = ~(x_squared < self._scenario.plant.diverges_at**2)
        self._end(gone & self._alive, steps)
        self._x[:, gone] = x_squared[gone] = self._level[gone] = 0

    def _end(self, ended: Mask, steps: int) -> None:
        for mean, total in zip(self._means, self._sums, strict=True):
            mean[ended] = total[ended] / steps
        self._alive &= ~ended


def _squares(x: Matrix) -> Matrix:
    return np.asarray(np.einsum("ij,ij->j", x, x))


def _values(
    process: Process, most: int, runs: int, random: np.random.Generator
) -> Iterator[Counts]:
    """For each step, every run's value, capped at `most`."""
    draws = np.empty(runs)
    match process:
        case Trace(values=trace):
            for start in cycle(range(0, len(trace), 4096)):
                yield from np.minimum(trace[start : start + 4096, None], most).astype(np.int16)
        case Independent(p=p):
            edges = np.cumsum(p)[:-1][:most]
            while True:
                random.random(out=draws)
                yield (draws >= edges[:, None]).sum(axis=0, dtype=np.int16)
        case Markov(transition=transition):
            columns = np.ascontiguousarray(np.cumsum(transition, axis=1)[:, :-1].T)
            edges = np.cumsum(process.stationary())[:-1, None]
            while True:
                random.random(out=draws)
                state = (draws >= edges).sum(axis=0, dtype=np.int16)
                edges = columns.take(state, axis=1)
                yield np.minimum(state, most)
