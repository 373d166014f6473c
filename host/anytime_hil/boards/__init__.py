"""Targets: the unix port, an emulated Pico, or a real board. Each only yields a serial port."""

from .connection import connect
from .target import Target, TargetChoice, as_target

__all__ = ["Target", "TargetChoice", "as_target", "connect"]
