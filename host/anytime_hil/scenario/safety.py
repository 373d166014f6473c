"""Builds [safety]."""

import math

from ..ground.errors import InputError
from ..ground.limits import MAX_MISSION
from .parts import Plant, Safety
from .schema import Table
from .values import suggestion


def state_names(settings: Table, count: int) -> list[str]:
    labels = settings["plant"].get("states")
    return list(labels) if isinstance(labels, list) else [f"x{i + 1}" for i in range(count)]


def build_safety(settings: Table, plant: Plant) -> Safety | None:
    if "safety" not in settings:
        return None
    table, count = settings["safety"], plant.actual.states
    if not table.get("limits"):
        raise InputError("safety.limits is missing; give a bound for a state, such as { x1 = 0.5 }")
    names, limits = state_names(settings, count), {}
    for name, limit in table["limits"].items():
        key, state = f"safety.limits.{name}", _state(name, names)
        low, high = limit if isinstance(limit, list) else (-limit, limit)
        if state in limits:
            raise InputError(f"{key}: {names[state]} is given a limit twice")
        if plant.x0 and not low <= plant.x0[state] <= high:
            raise InputError(f"plant.x0 starts at {plant.x0[state]:g}, which is outside {key}")
        limits[state] = (low, high)

    mission = table.get("mission", settings["steps"] * settings["period"])
    periods = mission / settings["period"] * (1 + 1e-12)
    if not 1 <= periods < MAX_MISSION + 1:
        raise InputError(
            f"safety.mission is {mission:g} s, which is {periods:.3g} periods; "
            f"it must be from 1 to {MAX_MISSION:,}"
        )
    bounded = tuple((state, *limits[state]) for state in sorted(limits))
    return Safety(bounded, math.floor(periods), table.get("risk"))


def _state(name: str, names: list[str]) -> int:
    """By its label, in any letter case if that leaves no doubt, or else as x1, x2, ..."""
    lowered = [each.lower() for each in names]
    numbered = [f"x{i + 1}" for i in range(len(names))]
    for spellings, wanted in [(names, name), (lowered, name.lower()), (numbered, name.lower())]:
        if spellings.count(wanted) > 1:
            raise InputError(f"safety.limits.{name} could be either of two in plant.states")
        if wanted in spellings:
            return spellings.index(wanted)
    raise InputError(
        f"safety.limits.{name}: the plant has no such state; {suggestion(name, names)}"
    )
