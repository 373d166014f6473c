"""The stability verdict. docs/theory.md has the mathematics."""

from .certificate import Certificate

__all__ = ["Certificate"]
