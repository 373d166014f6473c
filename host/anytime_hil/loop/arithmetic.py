"""How the controller holds its numbers, and what that means for the source and the wire."""

from ..model.fixed import FixedPoint
from ..model.model import Vector
from ..scenario.parts import Scenario


class Arithmetic:
    def __init__(self, scenario: Scenario, precision: str, viper: bool) -> None:
        model, ranges = scenario.plant.model, scenario.controller.range
        self.fixed = FixedPoint(model.linear, ranges) if model.linear and ranges else None
        self.precision = "fixed" if self.fixed else precision
        self.code = {"fixed": "i", "single": "f", "double": "d"}[self.precision]
        self.source = self.fixed.kernel_source(viper=viper) if self.fixed else model.source
        self.viper = viper
        self.settings = {
            "algorithm": scenario.controller.algorithm,
            "size": scenario.controller.size,
            "states": model.states,
            "inputs": model.inputs,
            "code": self.code,
        }
        self.saturated_samples = 0

    def encode(self, x: Vector) -> Vector:
        if self.fixed is None:
            return x
        self.saturated_samples += self.fixed.overflows(x)
        return self.fixed.encode(x)

    def decode(self, u: Vector) -> Vector:
        return self.fixed.decode(u) if self.fixed else u
