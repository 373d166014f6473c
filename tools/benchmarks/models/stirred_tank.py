"""A stirred reactor that drains under gravity: level, concentration and temperature."""

from math import exp, sqrt

continuous = True


def opening(command: float) -> float:
    """Of a valve with a dead band."""
    if command < 0.05:
        return 0.0
    if command > 1.0:
        return 1.0
    return (command - 0.05) / 0.95


def f(x: list[float], u: list[float]) -> tuple[float, float, float]:
    level, concentration, temperature = x
    inflow = opening(u[0])
    outflow = 0.5 * sqrt(level) if level > 0 else 0.0
    dilution = inflow / max(level, 0.05)
    reaction = 0.4 * concentration * exp(temperature / (1 + abs(temperature) / 20))
    return (
        inflow - outflow,
        dilution * (1 - concentration) - reaction,
        2.0 * reaction - dilution * temperature - 1.5 * opening(u[1]) * (temperature + 1),
    )


def kappa(x: list[float]) -> tuple[float, float]:
    return (0.525 + 0.8 * (1 - x[0]), 0.3 + 0.9 * x[2])
