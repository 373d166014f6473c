"""The record of a run: all that analysis, replay and reports read. See docs/record.md."""

from .reader import Record, load_record

__all__ = ["Record", "load_record"]
