"""Linear plants: sampling, LQR, and the unrolled source that every side runs."""

from collections.abc import Iterable

import numpy as np

from ..ground.errors import InputError
from .model import Linear, Matrix, Model


def zero_order_hold(A: Matrix, B: Matrix, period: float) -> tuple[Matrix, Matrix]:
    from scipy.linalg import expm

    states, inputs = B.shape
    with np.errstate(all="ignore"):
        both = expm(np.block([[A, B], [np.zeros((inputs, states + inputs))]]) * period)
    if not np.isfinite(both).all():
        raise InputError(f"plant.A: exp(A * period) overflows at a period of {period:g} s")
    return both[:states, :states], both[:states, states:]


def lqr_gain(A: Matrix, B: Matrix, Q: Matrix, R: Matrix) -> Matrix:
    """The K that minimises the sum of x'Qx + u'Ru for the sampled plant."""
    from scipy.linalg import solve_discrete_are

    for name, weight, floor, kind in [("Q", Q, -1e-12, "semidefinite"), ("R", R, 0, "definite")]:
        if not np.allclose(weight, weight.T) or np.linalg.eigvalsh(weight)[0] <= floor:
            raise InputError(f"plant.{name} must be symmetric and positive {kind}")
    try:
        P = solve_discrete_are(A, B, (Q + Q.T) / 2, (R + R.T) / 2)
    except (np.linalg.LinAlgError, ValueError):
        raise InputError(
            "plant.Q and plant.R give no stabilising gain: B must reach, and Q must weigh, "
            "every mode of A that does not decay"
        ) from None
    return np.asarray(np.linalg.solve(R + B.T @ P @ B, B.T @ P @ A), dtype=np.float64)


def linear_model(linear: Linear) -> Model:
    states, inputs = linear.B.shape
    source = _unrolled_source(linear)
    return Model("linear.py", source, states, inputs, linear, limited=linear.u_max is not None)


def _unrolled_source(linear: Linear) -> str:
    """No loops, no indexing and no terms for zeros: each costs a board more than a product."""
    states, inputs = linear.B.shape
    x = [f"x{i + 1}" for i in range(states)]
    u = [f"u{i + 1}" for i in range(inputs)]
    next_x = [_weighted_sum(row, x + u) for row in np.hstack([linear.A, linear.B])]
    law = [_weighted_sum(row, x) for row in -linear.K]
    if linear.u_max:
        law = [
            f"max({-most!r}, min({most!r}, {value}))"
            for most, value in zip(linear.u_max, law, strict=True)
        ]
    lines = [
        "def f(x, u):",
        f"    {_unpack(x)} = x",
        f"    {_unpack(u)} = u",
        *_return_tuple(next_x),
        "",
        "",
        "def kappa(x):",
        f"    {_unpack(x)} = x",
        *_return_tuple(law),
    ]
    return "\n".join(lines) + "\n"


def _weighted_sum(weights: Iterable[float], names: list[str]) -> str:
    text = ""
    for weight, name in zip(weights, names, strict=True):
        if weight:
            term = name if abs(weight) == 1 else f"{abs(float(weight))!r} * {name}"
            sign = "-" if weight < 0 else "+"
            text += f" {sign} {term}" if text else sign.strip("+") + term
    return text or "0.0"


def _unpack(names: list[str]) -> str:
    return ", ".join(names) if len(names) > 1 else f"({names[0]},)"


def _return_tuple(values: list[str]) -> list[str]:
    return ["    return (", *(f"        {value}," for value in values), "    )"]
