"""Algorithm A1, or `hold`, for many runs at once.

No buffer is kept. A buffered input is kappa of a prediction, so it is enough to carry that
prediction along and to count the planned inputs that remain, and only for runs that have a plan.
"""

from typing import Protocol

import numpy as np

from ..model.fixed import FULL, FixedPoint
from ..model.model import Matrix
from ..scenario.parts import Scenario
from .draws import Counts, Indices, Mask


class Functions(Protocol):
    def f(self, x: Matrix, u: Matrix) -> Matrix: ...

    def kappa(self, x: Matrix) -> Matrix: ...


class Planner:
    """The arrays have a column for each run whose buffer is in use."""

    def __init__(self, scenario: Scenario, model: Functions) -> None:
        self._model = model
        self._holds = scenario.controller.algorithm == "hold"
        self._runs = np.zeros(0, np.intp)
        self._chi = np.zeros((scenario.on_board.states, 0))
        self._u = np.zeros((scenario.on_board.inputs, 0))
        self._level = np.zeros(0, np.int16)

    def step(self, fresh: Indices, samples: Matrix, n: Counts, goes_on: Mask, u: Matrix) -> None:
        """The runs `fresh` plan n inputs from `samples`, and those in `goes_on` shift their buffer.

        Every other buffer is emptied. The heads are written to `u`, which holds the rest input.
        """
        goes_on = goes_on.take(self._runs)
        kept = (goes_on if self._holds else goes_on & (self._level > 1)).nonzero()[0]
        self._runs = np.concatenate([self._runs.take(kept), fresh])
        last_u = self._u.take(kept, axis=1)
        if self._holds:
            self._u = np.concatenate([last_u, self._model.kappa(samples)], axis=1)
        else:
            if len(kept):
                predicted = self._model.f(self._chi.take(kept, axis=1), last_u)
                samples = np.concatenate([predicted, samples], axis=1)
            self._chi = samples
            self._level = np.concatenate([self._level.take(kept) - 1, n.take(fresh)])
            self._u = self._model.kappa(self._chi)
        for i in range(len(u)):
            u[i][self._runs] = self._u[i]

    def take(self, runs: Indices, of: int) -> None:
        """Go on with these runs, which may repeat, out of so many."""
        column = np.full(of, -1)
        column[self._runs] = np.arange(len(self._runs))
        column = column.take(runs)
        self._runs = (column >= 0).nonzero()[0]
        column = column.take(self._runs)
        self._u = self._u.take(column, axis=1)
        if not self._holds:
            self._chi, self._level = self._chi.take(column, axis=1), self._level.take(column)


class FixedOnArrays:
    """The firmware's integer arithmetic. No sum passes 2^43, so floats hold it exactly."""

    def __init__(self, fixed: FixedPoint) -> None:
        self._x_unit = np.array(fixed.x_unit)[:, None]
        self._u_unit = np.array(fixed.u_unit)[:, None]
        self._dynamics, self._law = (
            (np.array([row.coefficients for row in rows], float), 2.0 ** -np.c_[shifts])
            for rows in fixed.rows
            for shifts in [[row.shift for row in rows]]
        )

    def f(self, x: Matrix, u: Matrix) -> Matrix:
        both = np.vstack([self._counts(x, self._x_unit), self._counts(u, self._u_unit)])
        return np.asarray(self._sums(*self._dynamics, both) * self._x_unit)

    def kappa(self, x: Matrix) -> Matrix:
        return np.asarray(self._sums(*self._law, self._counts(x, self._x_unit)) * self._u_unit)

    @staticmethod
    def _counts(values: Matrix, unit: Matrix) -> Matrix:
        return np.asarray(np.rint(np.minimum(np.maximum(values / unit, -FULL), FULL)))

    @staticmethod
    def _sums(coefficients: Matrix, scales: Matrix, counts: Matrix) -> Matrix:
        rounded = np.floor(np.floor(coefficients @ counts / 4096) * scales + 0.5)
        return np.asarray(np.minimum(np.maximum(rounded, -FULL), FULL))
