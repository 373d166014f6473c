"""Runs and verdicts for people to read: as lines for a terminal, and as one HTML page."""

from .page import report, write_report

__all__ = ["report", "write_report"]
