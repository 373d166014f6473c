"""A pendulum balanced on a cart: position, velocity, angle from upright, angular velocity."""

from math import cos, sin

continuous = True  # f returns dx/dt

cart_mass = 0.5  # kg
bob_mass = 0.2  # kg
length = 0.3  # m
gravity = 9.81  # m/s^2


def f(x: list[float], u: list[float]) -> tuple[float, float, float, float]:
    _, velocity, angle, spin = x
    s, c = sin(angle), cos(angle)
    push = u[0] + bob_mass * s * (length * spin * spin - gravity * c)
    acceleration = push / (cart_mass + bob_mass * s * s)
    return (velocity, acceleration, spin, (gravity * s - acceleration * c) / length)


def kappa(x: list[float]) -> tuple[float]:
    # LQR for the upright linearisation sampled at 0.02 s, with Q = diag(1, 1, 10, 1) and R = 1.
    return (0.839 * x[0] + 1.607 * x[1] + 17.853 * x[2] + 2.869 * x[3],)
