"""The stability verdict. docs/theory.md has the mathematics."""

from .certificate import Certificate
from .certifying import certify

__all__ = ["Certificate", "certify"]
