"""The errors that users see. Each message is a line or two that names cause and remedy."""

from typing import Any


class AnytimeError(Exception):
    """Base of every error that this package raises on purpose."""

    exit_status = 1
    record: Any = None  # a Record of the steps so far, if the error ended a run


class InputError(AnytimeError, ValueError):
    """A scenario, file or argument cannot be used."""

    exit_status = 2


class ModelError(InputError):
    """The user's model raised, or returned something that is not a vector of the right length."""


class TargetError(AnytimeError):
    """The target cannot be reached, or stopped working."""

    exit_status = 3
