"""For `anytime doctor`: a law that cancels the plant, so that x(k) = (x1 / 2^k, x2 (-3/4)^k)."""

from math import cos, sin, sqrt


def f(x: "list[float]", u: "list[float]") -> "list[float]":
    return [x[0] + sin(x[1]) + u[0], cos(x[0]) / sqrt(1 + x[1] * x[1]) + u[1]]


def kappa(x: "list[float]") -> "list[float]":
    return [-0.5 * x[0] - sin(x[1]), -0.75 * x[1] - cos(x[0]) / sqrt(1 + x[1] * x[1])]
