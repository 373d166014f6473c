"""Anytime control for MicroPython: plan ahead while there is time, play the plan when not."""

from .controller import A1, DELIVERED, LOST, SILENT, Baseline, Hold

__version__ = "0.1.0"
__all__ = ["A1", "DELIVERED", "LOST", "SILENT", "Baseline", "Hold"]
