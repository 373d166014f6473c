"""Hardware-in-the-loop harness for anytime control. The names listed here are the public API."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from anytime import __version__

from .errors import AnytimeError, InputError, ModelError, TargetError

if TYPE_CHECKING:
    from .analysis import Certificate, certify
    from .benching import Bench, bench
    from .exporting import export_model
    from .figures.paper import paper_figures
    from .install.flashing import Flashed, flash
    from .loop.running import run, simulate
    from .montecarlo import Sweep, sweep
    from .record import Record, load_record
    from .replaying import Replay, replay
    from .reporting import report
    from .scenario import Scenario, load_scenario
    from .targets import Target, serve

# Imported on first use, so that `anytime --help` and pytest's start-up do not wait for numpy.
_HOMES = {
    "Certificate": "analysis",
    "certify": "analysis",
    "Bench": "benching",
    "bench": "benching",
    "export_model": "exporting",
    "paper_figures": "figures.paper",
    "Flashed": "install.flashing",
    "flash": "install.flashing",
    "run": "loop.running",
    "simulate": "loop.running",
    "Sweep": "montecarlo",
    "sweep": "montecarlo",
    "Record": "record",
    "load_record": "record",
    "Replay": "replaying",
    "replay": "replaying",
    "report": "reporting",
    "Scenario": "scenario",
    "load_scenario": "scenario",
    "Target": "targets",
    "serve": "targets",
}

__all__ = [
    "AnytimeError",
    "Bench",
    "Certificate",
    "Flashed",
    "InputError",
    "ModelError",
    "Record",
    "Replay",
    "Scenario",
    "Sweep",
    "Target",
    "TargetError",
    "__version__",
    "bench",
    "certify",
    "export_model",
    "flash",
    "load_record",
    "load_scenario",
    "paper_figures",
    "replay",
    "report",
    "run",
    "serve",
    "simulate",
    "sweep",
]


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f".{_HOMES[name]}", __name__), name)


def __dir__() -> list[str]:
    return __all__
