"""Makes the controller that a run's settings ask for."""

from .controller import A1, Baseline, Hold
from .fixed import FixedA1, FixedHold

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any


def make_controller(settings: "dict[str, Any]", model: "dict[str, Any]") -> "A1 | FixedA1":
    algorithm, inputs, size = settings["algorithm"], settings["inputs"], settings["size"]
    if settings["code"] == "i":
        if algorithm == "hold":
            return FixedHold(model["first"], settings["states"], inputs)
        return FixedA1(model["first"], model["following"], settings["states"], inputs, size)
    if algorithm == "a1":
        return A1(model["f"], model["kappa"], inputs, size)
    return (Hold if algorithm == "hold" else Baseline)(model["f"], model["kappa"], inputs)
