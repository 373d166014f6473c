"""The record of a run: all that analysis, replay and reports read. docs/record.md has its format."""

from .reading import Record, load_record

__all__ = ["Record", "load_record"]
