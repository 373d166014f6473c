"""Finds a scenario, reads it and builds its parts."""

import os
import re
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ..ground.errors import InputError
from ..ground.files import read_text
from ..ground.limits import MAX_SCENARIO_BYTES
from ..ground.resources import EXAMPLES
from ..model.model import Model
from .chance import build_channel, build_processor
from .dynamics import build_models
from .overrides import apply_overrides
from .parts import Controller, Link, Scenario, Sensor
from .plant import build_plant, per_entry
from .schema import FAULT_KINDS, Table, check_table, with_defaults
from .values import plain, suggestion

ScenarioSource = Scenario | str | os.PathLike[str] | Mapping[str, Any]


def load_scenario(source: ScenarioSource, overrides: Mapping[str, Any] | None = None) -> Scenario:
    """Load a TOML file, a bundled example, or a dictionary with the keys of such a file.

    `overrides` maps dotted keys to values, like `--set`; None removes a key.
    """
    if isinstance(source, Scenario) and not overrides:
        return source
    name, settings, folder = read_settings(source, overrides)
    model, actual = build_models(settings["plant"], settings["period"], folder)
    return assemble(name, settings, folder, model, actual)


def read_settings(
    source: ScenarioSource, overrides: Mapping[str, Any] | None
) -> tuple[str, Table, Path]:
    """A scenario's name, its checked settings, and the folder that its files are relative to."""
    if isinstance(source, Scenario):
        name, settings, folder = source.name, source.settings, source.folder
    elif isinstance(source, Mapping):
        name, settings, folder = "scenario", plain(_unpack_system(source)), Path.cwd()
    else:
        path = _find(os.fspath(source))
        folder = path.resolve().parent
        name, settings = folder.name if path.stem == "scenario" else path.stem, _read_toml(path)

    settings = check_table(settings)
    if overrides:
        settings = check_table(apply_overrides(settings, overrides, folder))
    if not settings.get("plant"):
        raise InputError("the scenario has no [plant]; give it a model, or A, B and K")
    return name, with_defaults(settings), folder


def assemble(name: str, settings: Table, folder: Path, model: Model, actual: Model) -> Scenario:
    """The scenario for checked `settings` and models that are already built."""
    sensor, link = settings["sensor"], settings.get("link", {})
    controller = _controller(settings["controller"], model)
    return Scenario(
        name=name,
        steps=settings["steps"],
        seed=settings["seed"],
        period=settings["period"],
        plant=build_plant(settings["plant"], model, actual),
        sensor=Sensor(
            sensor["threshold"],
            per_entry("sensor.noise", sensor.get("noise", 0.0), model.states, "state"),
        ),
        channel=build_channel(settings["channel"], settings["steps"], folder),
        processor=build_processor(settings, controller.buffer, folder),
        controller=controller,
        link=Link(
            faults=link.get("faults", 0.0),
            fault_kinds=tuple(link.get("fault_kinds", FAULT_KINDS)),
            timeout=link.get("timeout"),
            fallback=settings.get("actuator", {}).get("fallback", "zero"),
        ),
        settings=settings,
        folder=folder,
    )


def example_names() -> list[str]:
    return sorted(path.stem for path in EXAMPLES.glob("*.toml"))


def _find(name: str) -> Path:
    path = Path(name)
    example = name.lower().replace("_", "-")
    if not os.path.isfile(path) and example in example_names():
        return EXAMPLES / f"{example}.toml"
    if os.path.isfile(path / "scenario.toml"):
        return path / "scenario.toml"
    if not os.path.exists(path) and not path.suffix:
        raise InputError(
            f"{name!r} is neither a file nor a bundled example; {suggestion(name, example_names())}"
        )
    return path


def _read_toml(path: Path) -> Table:
    text = read_text(path, "scenario", MAX_SCENARIO_BYTES)
    try:
        return tomllib.loads(text)
    except RecursionError:
        raise InputError(f"{path}: brackets are nested too deeply") from None
    except ValueError as error:
        hint = ""
        if line := re.search(r"at line (\d+)", str(error)):
            hint = _toml_hint(text.split("\n")[int(line[1]) - 1])
        raise InputError(f"{path} is not valid TOML: {error}{hint}") from None


def _toml_hint(line: str) -> str:
    if "\\" in line:
        return "; write a Windows path with / or in 'single quotes'"
    if "[" in line and (";" in line or re.search(r"\d +[-\d]", line)):
        return "; write a matrix as a list of rows, such as [[1, 2], [3, 4]]"
    if re.search(r"= *-?\d+,\d|[^\d]\.\d|\d\.(\D|$)", line):
        return "; write numbers with a point and digits on both sides, such as 0.5 and 1.0"
    return ""


def _unpack_system(source: Mapping[str, Any]) -> Table:
    """Let a python-control or scipy state-space system stand where a model's name would."""
    settings = dict(source)
    if isinstance(settings.get("plant"), Mapping):
        plant = settings["plant"] = _with_matrices(settings["plant"], settings, "plant")
        if isinstance(plant.get("actual"), Mapping):
            plant["actual"] = _with_matrices(plant["actual"], settings, "plant.actual")
    return settings


def _with_matrices(table: Mapping[str, Any], settings: Table, key: str) -> Table:
    system: Any = table.get("model")
    if not (hasattr(system, "A") and hasattr(system, "B")):
        return dict(table)
    dt = getattr(system, "dt", None)
    if dt and dt is not True and settings.setdefault("period", dt) != dt:
        raise InputError(f"{key}.model is sampled at {dt:g} s, but period is {settings['period']}")
    return {**table, "model": None, "A": system.A, "B": system.B, "continuous": not dt}


def _controller(table: Table, model: Model) -> Controller:
    ranges = None
    if table["arithmetic"] == "fixed":
        if model.linear is None:
            raise InputError('controller.arithmetic = "fixed" needs a linear plant: A, B and K')
        if "range" not in table:
            raise InputError(
                'controller.arithmetic = "fixed" needs controller.range, '
                "the largest magnitude of each state"
            )
        ranges = per_entry("controller.range", table["range"], model.states, "state")
    return Controller(table["algorithm"], table["buffer"], table["arithmetic"], ranges)
