"""One block of realizations, all advanced together.

No buffer is kept. A buffered input is kappa of a prediction, so it is enough to carry that
prediction along and to count the planned inputs that remain, and only for runs that have a plan.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import cycle
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..loop import luck
from ..model.model import Matrix
from ..model.watchdog import watchdog
from ..scenario.parts import Independent, Markov, Process, Scenario, Trace
from .batch_model import BatchModel, batch_model
from .moments import Moments

Counts = NDArray[Any]  # of the narrowest integers that will do
Mask = NDArray[np.bool_]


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


def run_block(block: Block) -> Outcome:
    plant = block.scenario.plant
    # Freeing one large array makes glibc keep smaller ones, not map them anew at every step.
    np.empty(1 << 21)
    with np.errstate(all="ignore"), watchdog(*plant.model.files, *plant.actual.files):
        return _Runs(block, batch_model(plant.model), batch_model(plant.actual)).to_the_end()


class _Controllers:
    """The controllers of all runs. The arrays have a column for each run whose buffer is in use."""

    def __init__(self, scenario: Scenario, model: BatchModel, runs: int) -> None:
        self._model = model
        self._holds = scenario.controller.algorithm == "hold"
        self._inputs = np.zeros((scenario.plant.model.inputs, runs))
        self._runs = np.zeros(0, np.intp)
        self._chi = np.zeros((scenario.plant.model.states, 0))
        self._u = np.zeros((len(self._inputs), 0))
        self._level = np.zeros(0, np.int16)

    def step(self, y: Matrix, sent: Mask, n: Counts) -> Matrix:
        """Every run's input, given its sample, whether it was sent, and its iterations."""
        computes = n > 0
        fresh = computes.nonzero()[0]
        goes_on = (sent > computes).take(self._runs)
        kept = (goes_on if self._holds else goes_on & (self._level > 1)).nonzero()[0]
        self._runs = np.concatenate([self._runs.take(kept), fresh])
        samples, last_u = y.take(fresh, axis=1), self._u.take(kept, axis=1)
        if self._holds:
            self._u = np.concatenate([last_u, self._model.kappa(samples)], axis=1)
        else:
            predicted = self._model.f(self._chi.take(kept, axis=1), last_u)
            self._chi = np.concatenate([predicted, samples], axis=1)
            self._level = np.concatenate([self._level.take(kept) - 1, n.take(fresh)])
            self._u = self._model.kappa(self._chi)
        self._inputs.fill(0.0)
        for i in range(len(self._inputs)):
            self._inputs[i][self._runs] = self._u[i]
        return self._inputs


class _Runs:
    def __init__(self, block: Block, model: BatchModel, actual: BatchModel) -> None:
        self._scenario = scenario = block.scenario
        self._actual = actual
        self._controllers = _Controllers(scenario, model, block.runs)
        self._random = [
            np.random.default_rng([scenario.seed, source, block.index]) for source in luck.SOURCES
        ]
        self._draws = np.empty((scenario.plant.model.states, block.runs))
        self._alive = np.ones(block.runs, bool)
        count_type = np.min_scalar_type(scenario.steps)
        self._sums = np.zeros(block.runs), np.zeros(block.runs, count_type)  # |x|^2, samples sent
        self._means = np.zeros((2, block.runs))  # the same per step, once a run has ended

    def to_the_end(self) -> Outcome:
        scenario, runs = self._scenario, len(self._alive)
        plant, sensor, size = scenario.plant, scenario.sensor, scenario.controller.size
        assert isinstance(scenario.processor, Process)
        deliveries = _values(scenario.channel, 1, runs, self._random[luck.CHANNEL])
        grants = _values(scenario.processor, size, runs, self._random[luck.PROCESSOR])
        squares, sent_count = self._sums
        x = self._random[luck.START].standard_normal(self._draws.shape)
        if plant.x0:
            x[...] = np.array(plant.x0)[:, None]
        x_squared = _squares(x)
        for k in range(scenario.steps):
            squares += x_squared
            y = x + self._noise(sensor.noise, luck.MEASUREMENT) if any(sensor.noise) else x
            sent = (x_squared if y is x else _squares(y)) >= sensor.threshold * sensor.threshold
            sent &= self._alive
            sent_count += sent.view(np.uint8)
            n = next(grants) * (sent & next(deliveries).astype(bool))
            x = self._advance(x, self._controllers.step(y, sent, n), k)
            x_squared = _squares(x)
            if not x_squared.max() < plant.diverges_at**2:
                self._retire(x, x_squared, k + 1)
                if not self._alive.any():
                    break
        diverged = runs - int(self._alive.sum())
        self._end(self._alive.copy(), scenario.steps)
        return Outcome(Moments.of(self._means[0]), Moments.of(100 * self._means[1]), diverged)

    def _advance(self, x: Matrix, u: Matrix, k: int) -> Matrix:
        plant = self._scenario.plant
        x = self._actual.f(x, u)
        if any(plant.noise):
            x += self._noise(plant.noise, luck.NOISE)
        for disturbance in plant.disturbances:
            if disturbance.start <= k < disturbance.stop:
                x += np.array(disturbance.value)[:, None]
        return x

    def _noise(self, deviations: tuple[float, ...], source: int) -> Matrix:
        self._random[source].standard_normal(out=self._draws)
        for i, deviation in enumerate(deviations):
            if deviation != 1:
                self._draws[i] *= deviation
        return self._draws

    def _retire(self, x: Matrix, x_squared: Matrix, steps: int) -> None:
        gone = ~(x_squared < self._scenario.plant.diverges_at**2)
        self._end(gone & self._alive, steps)
        # Their columns stay, so park them on a state that the model is known to accept.
        survivor = int(self._alive.argmax())
        x[:, gone], x_squared[gone] = x[:, survivor, None], x_squared[survivor]

    def _end(self, ended: Mask, steps: int) -> None:
        for mean, total in zip(self._means, self._sums, strict=True):
            np.divide(total, steps, out=mean, where=ended)
        self._alive &= ~ended


def _squares(x: Matrix) -> Matrix:
    total: Matrix = x[0] * x[0]
    for i in range(1, len(x)):
        total += x[i] * x[i]
    return total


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
            edges = np.cumsum(p)[:-1][:most, None]
            while True:
                yield _count_below(edges, random.random(out=draws))
        case Markov(transition=transition):
            columns = np.ascontiguousarray(np.cumsum(transition, axis=1)[:, :-1].T)
            edges = np.cumsum(process.stationary())[:-1, None]
            while True:
                state = _count_below(edges, random.random(out=draws))
                edges = columns.take(state, axis=1)
                yield np.minimum(state, np.int16(most))


def _count_below(edges: Matrix, draws: Matrix) -> Counts:
    passed = (draws >= edges).view(np.int8)
    narrowest = np.int8 if len(passed) < 128 else np.int16
    return np.asarray(passed[0] if len(passed) == 1 else np.add.reduce(passed, dtype=narrowest))
