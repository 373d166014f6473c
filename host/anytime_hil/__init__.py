"""Hardware-in-the-loop harness for anytime control. The names listed here are the public API."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from anytime import __version__

from .errors import AnytimeError, InputError, ModelError, TargetError

if TYPE_CHECKING:
    from .record import Record, load_record
    from .scenario import Scenario, load_scenario

# Imported on first use, so that `anytime --help` and pytest's start-up do not wait for numpy.
_HOMES = {
    "Record": "record",
    "Scenario": "scenario",
    "load_record": "record",
    "load_scenario": "scenario",
}

__all__ = [
    "AnytimeError",
    "InputError",
    "ModelError",
    "Record",
    "Scenario",
    "TargetError",
    "__version__",
    "load_record",
    "load_scenario",
]


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f".{_HOMES[name]}", __name__), name)


def __dir__() -> list[str]:
    return __all__
