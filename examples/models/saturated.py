"""The plant of the paper's numerical example."""

from math import sqrt

# Outside the ball, V grows by at most alpha in open loop and shrinks by rho in closed loop.
alpha = 1.618034  # the golden ratio, rounded up; the paper gives none
rho = 0.99  # the paper's value; 0.700036 also holds


def sat(value: float) -> float:
    return max(min(value, 10.0), -10.0)


def f(x: list[float], u: list[float]) -> tuple[float, float]:
    return (x[1] + u[0], -sat(x[0] + x[1]) + u[1])


def kappa(x: list[float]) -> tuple[float, float]:
    return (-x[1], 0.505 * sat(x[0] + x[1]))


def V(x: list[float]) -> float:
    return 2.0 * sqrt(x[0] * x[0] + x[1] * x[1])
