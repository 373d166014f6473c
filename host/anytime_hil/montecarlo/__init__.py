"""Design by Monte Carlo: many realizations of a scenario, over a grid of its keys."""

from .sweeping import Sweep, sweep

__all__ = ["Sweep", "sweep"]
