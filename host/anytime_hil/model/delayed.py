"""A continuous-time plant whose input changes part of the way through the period."""

from collections.abc import Callable
from dataclasses import replace
from functools import lru_cache

import numpy as np

from . import adapters
from .linear import linear_model, zero_order_hold
from .model import Linear, Matrix, Model, Vector

# dx/dt with time in units of its last input, so that one compiled step serves every duration.
_TIME_SCALED = """
_flow = f
def f(x, u): return [u[-1] * value for value in _flow(x, u[:-1])]
"""


def delayed(rate: Model, substeps: int, period: float, delay: float) -> Model:
    """One period as f(x, v), where v is u(k - 1) and then u(k). The f of `rate` is dx/dt."""
    n, m = rate.states, rate.inputs
    if rate.linear:
        A, B = delayed_matrices(rate.linear, period, delay)
        return linear_model(Linear(A, B, 0 * B.T))
    source = adapters.sampled(rate.source + "_flow = f\n", delay, substeps)
    source = adapters.sampled(source + "_before, f = f, _flow\n", period - delay, substeps)
    source += f"_after = f\ndef f(x, u): return _after(_before(x, u[:{m}]), u[{m}:])\n"
    return Model(rate.file, source, n, 2 * m, defines={"f": (n, 2 * m, n)}, modules=rate.modules)


def delayed_by_any(
    rate: Model, substeps: int, period: float
) -> Callable[[Vector, Vector, float], Vector]:
    """The same as f(x, v, delay), for a delay that changes from step to step."""
    if linear := rate.linear:

        @lru_cache(maxsize=1024)
        def matrix(delay: float) -> Matrix:
            return np.hstack(delayed_matrices(linear, period, delay))

        return lambda x, v, delay: (matrix(delay) @ (*x, *v)).tolist()
    source, m = adapters.sampled(rate.source + _TIME_SCALED, 1.0, substeps), rate.inputs
    f = replace(rate, source=source).load()["f"]
    return lambda x, v, delay: f(f(x, (*v[:m], delay)), (*v[m:], period - delay))


def delayed_matrices(rate: Linear, period: float, delay: float) -> tuple[Matrix, Matrix]:
    """x+ = A x + B v, with v as above."""
    A_before, B_before = zero_order_hold(rate.A, rate.B, delay)
    A_after, B_after = zero_order_hold(rate.A, rate.B, period - delay)
    return A_after @ A_before, np.hstack([A_after @ B_before, B_after])
