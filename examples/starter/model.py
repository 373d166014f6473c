"""An inverted pendulum, driven by a torque. Put your own plant and control law here.

This file runs on the host and on the board, so keep to plain Python and `math`.
"""

from math import sin, sqrt

T = 0.02  # the period, in seconds
gravity = 9.81
length = 0.5


def f(x: list[float], u: list[float]) -> list[float]:
    """The state one period later. To return dx/dt instead, put `continuous = True` in this file."""
    angle, rate = x
    return [angle + T * rate, rate + T * (gravity / length * sin(angle) + u[0])]


def kappa(x: list[float]) -> list[float]:
    """The input for a state: cancel gravity, then act as a spring and a damper."""
    angle, rate = x
    return [-gravity / length * sin(angle) - 64.0 * angle - 16.0 * rate]


# The rest is for `anytime certify`, which tries to refute it. It is optional.
alpha = 1.2  # without an input, V grows by at most this factor in a step
rho = 0.93  # with one, V shrinks to at most this share


def V(x: list[float]) -> float:
    angle, rate = x
    return sqrt((8.0 * angle) ** 2 + (8.0 * angle + rate) ** 2)
