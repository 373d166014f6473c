"""Fits a channel or a processor to what was measured, and says how sure that fit is."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..model.model import Matrix
from ..scenario.parts import Independent, Markov

UNSEEN = -1  # a step that says nothing, such as the channel's while the sensor is silent
FEWEST_SAMPLES = 50
_SIGNIFICANCE = 0.05
_TEST_GROUPS = 8
_SHUFFLES = 1999


class Counter:
    """Counts values, and pairs of values at consecutive steps, a block of steps at a time.

    The last row of `pairs` is for values after a gap. An event-triggered sensor may fall silent
    after every delivery, and then only that row shows whether losses come in bursts.
    """

    def __init__(self, most: int) -> None:
        self.singles = np.zeros(most + 1)
        self.pairs = np.zeros((most + 2, most + 1))
        self._last: int | None = None

    def add(self, values: NDArray[Any]) -> "Counter":
        size = len(self.singles)
        block = np.minimum(values.astype(np.int64), size - 1)
        self.singles += np.bincount(block[block != UNSEEN], minlength=size)
        if self._last is not None:
            block = np.append(self._last, block)
        rows = np.where(block[:-1] == UNSEEN, size, block[:-1])
        codes = (rows * size + block[1:])[block[1:] != UNSEEN]
        self.pairs += np.bincount(codes, minlength=self.pairs.size).reshape(self.pairs.shape)
        self._last = int(block[-1])
        return self


@dataclass(frozen=True, eq=False)
class Fit:
    singles: Matrix
    pairs: Matrix
    p_value: float  # of the hypothesis that a value does not depend on the one before

    @property
    def samples(self) -> int:
        return int(self.singles.sum())

    @property
    def independent(self) -> bool:
        return self.p_value >= _SIGNIFICANCE

    def estimate(self) -> Independent | Markov:
        return self._process(self._counts() if self.samples else np.eye(1, len(self.singles)))

    def plausible(self, random: np.random.Generator) -> Independent | Markov:
        """A draw from the processes that could have given these counts, leaning to the bad side.

        One extra count goes to the worst outcome, value 0. For a single probability, quantiles of
        such draws are exactly the Clopper-Pearson bound.
        """
        counts = self._counts().copy()
        counts[:, 0] += 1
        return self._process(random.standard_gamma(counts))

    def _counts(self) -> Matrix:
        if self.independent:
            return self.singles[None, :]
        pairs, after_gap = self.pairs[:-1], self.pairs[-1]
        # For a value that nothing was seen to follow, the next one that was seen stands in.
        stand_in = after_gap if after_gap.any() else self.singles
        return np.where(pairs.any(axis=1, keepdims=True), pairs, stand_in)

    def _process(self, weights: Matrix) -> Independent | Markov:
        rows = weights / weights.sum(axis=1, keepdims=True)
        return Independent(rows[0]) if self.independent else Markov(rows)


def fit(counter: Counter) -> Fit:
    return Fit(counter.singles, counter.pairs, _independence(counter.pairs))


def _independence(pairs: Matrix) -> float:
    """Pearson's test on the table of pairs; by shuffling, where counts are too small for chi^2."""
    seen = np.flatnonzero(pairs.sum(axis=0) + pairs[:-1].sum(axis=1))
    if len(seen) < 2:
        return 1.0
    starts = np.unique(np.linspace(0, len(seen), _TEST_GROUPS, endpoint=False).astype(int))
    table = np.vstack([np.add.reduceat(pairs[seen], starts), pairs[-1]])
    table = np.add.reduceat(table[:, seen], starts, axis=1)
    table = table[table.any(axis=1)][:, table.any(axis=0)]
    if min(table.shape) < 2:
        return 1.0
    rows, columns = table.sum(axis=1), table.sum(axis=0)
    expected = np.outer(rows, columns) / table.sum()
    statistic = ((table - expected) ** 2 / expected).sum()
    if expected.min() >= 5:
        from scipy.special import chdtrc

        return float(chdtrc((len(rows) - 1) * (len(columns) - 1), statistic))
    from scipy.stats import random_table

    shuffled = random_table(rows, columns, seed=0).rvs(_SHUFFLES)
    as_extreme = ((shuffled - expected) ** 2 / expected).sum(axis=(1, 2)) >= statistic - 1e-9
    return float((as_extreme.sum() + 1) / (_SHUFFLES + 1))
