"""The mean and mean-square radii, which hold for Markov channels and processors too.

Outside the ball the loop is a jump system. Its chain is (channel state, processor state, lambda),
and each step applies one of three maps: a fresh input, a buffered one, or none.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import ArpackError, LinearOperator, eigs

from ..model.model import Linear, Matrix
from ..scenario.parts import Independent, Markov
from .lyapunov import spectral_radius
from .theorems import capped

Chance = Independent | Markov
Modes = tuple[Matrix, Matrix, Matrix]  # fresh, buffered, empty

_MOST_TRANSITIONS = 5_000_000
_MOST_UNKNOWNS = 250_000
_DENSE_UP_TO = 120
_DENSE_AS_LAST_RESORT = 2500


@dataclass(frozen=True)
class Chain:
    """Transposed transition matrices, split by the map that the step they lead to applies."""

    fresh: sparse.csr_matrix
    buffered: sparse.csr_matrix
    empty: sparse.csr_matrix

    @property
    def size(self) -> int:
        return int(self.fresh.shape[0])


def chain(channel: Chance, processor: Chance, buffer: int) -> Chain | None:
    """None if it is too large to analyse."""
    buffer = min(buffer, max(most_iterations(processor), 1))  # the rest is never filled
    links, grants = _by_outcome(channel, 1), _by_outcome(processor, buffer)
    hidden = links.shape[1] * grants.shape[1]
    if hidden**2 * (buffer + 1) > _MOST_TRANSITIONS:
        return None
    idle = np.kron(links[0], grants.sum(axis=0)) + np.kron(links[1], grants[0])
    computes = np.stack([np.kron(links[1], grant) for grant in grants], axis=-1)
    computes[..., 0] = 0.0
    # A new plan replaces the buffer, so where it leads does not depend on the level before.
    fresh = sparse.kron(computes.reshape(hidden, -1), np.ones((buffer + 1, 1)))
    down, to_empty = np.eye(buffer + 1, k=-1), np.zeros((buffer + 1, buffer + 1))
    down[:, 0], to_empty[:2, 0] = 0.0, 1.0
    parts = (fresh, sparse.kron(idle, down, "csr"), sparse.kron(idle, to_empty, "csr"))
    return Chain(*(sparse.csr_matrix(part.T) for part in parts))


def most_iterations(processor: Chance) -> int:
    return int(np.flatnonzero(processor.stationary())[-1])


def _by_outcome(process: Chance, most: int) -> Matrix:
    """[v, i, j]: the chance of going from hidden state i to j while min(value, most) is v."""
    if isinstance(process, Independent):
        return capped(process.p, most).reshape(-1, 1, 1)
    visited = np.flatnonzero(process.stationary())
    transition = process.transition[np.ix_(visited, visited)]
    if len(visited) ** 2 * (most + 1) > _MOST_TRANSITIONS:
        return np.broadcast_to(0.0, (most + 1, *transition.shape))  # `chain` refuses this size
    return np.stack([transition * (np.minimum(visited, most) == v) for v in range(most + 1)])


def mean_radius(jumps: Chain, alpha: float, rho: float) -> float | None:
    matrix = rho * (jumps.fresh + jumps.buffered) + alpha * jumps.empty
    return _spectral_radius(lambda columns: matrix @ columns, np.ones(jumps.size))


def mean_square_radius(jumps: Chain, modes: Modes) -> float | None:
    """The growth per step of E{z z'}, where each step applies one of `modes` to z."""
    size = len(modes[0])
    if jumps.size * size * size > _MOST_UNKNOWNS:
        return None

    def step(columns: Matrix) -> Matrix:
        moments = columns.reshape(jumps.size, -1)
        total = np.zeros((jumps.size, columns.shape[1], size, size))
        for part, mode in zip((jumps.fresh, jumps.buffered, jumps.empty), modes, strict=True):
            mixed = (part @ moments).reshape(jumps.size, size, size, -1)
            total += mode @ np.moveaxis(mixed, -1, 1) @ mode.T
        return np.moveaxis(total, 1, -1).reshape(columns.shape)

    return _spectral_radius(step, np.tile(np.eye(size).ravel(), jumps.size))


def linear_modes(model: Linear, actual: Linear, algorithm: str) -> Modes:
    A, B, K = actual.A, actual.B, model.K
    states, inputs = B.shape
    if algorithm == "hold":  # z = (x, the last u)
        fresh = np.block([[A - B @ K, 0 * B], [-K, np.zeros((inputs, inputs))]])
        held = np.block([[A, B], [0 * K, np.eye(inputs)]])
        return fresh, held, held
    if np.array_equal(A, model.A) and np.array_equal(B, model.B):  # the prediction is x itself
        return A - B @ K, A - B @ K, A
    predicted, zero = model.closed_loop, np.zeros((states, states))  # z = (x, its prediction)
    return (
        np.block([[A - B @ K, zero], [predicted, zero]]),
        np.block([[A, -B @ K], [zero, predicted]]),
        np.block([[A, zero], [zero, zero]]),
    )


def _spectral_radius(apply: Callable[[Matrix], Matrix], start: Matrix) -> float | None:
    """Of a positive operator, for which the radius is also the rightmost eigenvalue."""
    size = len(start)
    with np.errstate(over="ignore", invalid="ignore"):
        if not np.isfinite(apply(start[:, None])).all():
            return None
    if size > _DENSE_UP_TO:
        operator = LinearOperator((size, size), lambda v: apply(v.reshape(-1, 1)), dtype=float)
        try:
            options = {"ncv": 40, "tol": 1e-11, "maxiter": 150, "return_eigenvectors": False}
            return float(abs(eigs(operator, k=1, which="LR", v0=start, **options)[0]))
        except ArpackError:
            if size > _DENSE_AS_LAST_RESORT:
                return None
    return spectral_radius(apply(np.eye(size)))
