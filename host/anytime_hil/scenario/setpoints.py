"""Builds [[setpoint]]."""

from itertools import pairwise

from ..ground.errors import InputError
from .parts import Setpoint
from .plant import exactly, output_noun
from .schema import Table


def build_setpoints(settings: Table, outputs: int) -> tuple[Setpoint, ...]:
    setpoints = []
    for index, table in enumerate(settings.get("setpoint", [])):
        key = f"setpoint[{index}].value"
        if "value" not in table:
            raise InputError(f"{key} is missing")
        value = exactly(key, table["value"], outputs, output_noun(settings))
        setpoints.append(Setpoint(table.get("at", 0), value))
    for index, (earlier, later) in enumerate(pairwise(setpoints), 1):
        if later.at <= earlier.at:
            raise InputError(f"setpoint[{index}].at must come after step {earlier.at:,}")
    return tuple(setpoints)
