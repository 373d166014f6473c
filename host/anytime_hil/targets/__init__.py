"""Targets: the unix port, an emulated Pico, or a real board. Each only yields a serial port."""

from .choice import Target, TargetChoice, as_target
from .connecting import connect, serve

__all__ = ["Target", "TargetChoice", "as_target", "connect", "serve"]
