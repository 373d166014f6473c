"""Open questions about a plant's files. A run goes on with a warning, but no certificate."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from .values import warn_once

_found: ContextVar[list[str]] = ContextVar("doubts")


def doubt(about: object, question: str) -> None:
    warn_once(about, question)
    _found.get([]).append(question)


@contextmanager
def gathering_doubts() -> Iterator[list[str]]:
    token = _found.set([])
    try:
        yield _found.get()
    finally:
        _found.reset(token)
