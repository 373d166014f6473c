"""The side of the loop that is always on the host: plant, sensor, channel and processor's luck."""

from collections.abc import Iterator
from math import hypot, inf, isnan
from operator import add

from anytime import SILENT

from ..ground.errors import InputError
from ..model.model import FAILURES, Vector
from ..scenario.load import beyond_the_paper
from ..scenario.parts import Load, Scenario, Tasks
from . import luck
from .controller import Offer


class World:
    def __init__(self, scenario: Scenario) -> None:
        for key in beyond_the_paper(scenario.settings):
            raise InputError(f"a loop with {key} cannot be run yet")
        plant, seed = scenario.plant, scenario.seed
        self._plant = plant
        self._f = plant.actual.load()["f"]
        self._threshold = scenario.sensor.threshold
        self._noise = luck.gaussian(plant.noise, luck.stream(seed, luck.NOISE))
        self._errors = None
        if any(scenario.sensor.noise):
            self._errors = luck.gaussian(scenario.sensor.noise, luck.stream(seed, luck.MEASUREMENT))
        self._deliveries = luck.values(scenario.channel, luck.stream(seed, luck.CHANNEL))
        self._processor = processor_luck(scenario)
        self.k = 0
        self.x: Vector = plant.x0 or tuple(
            luck.stream(seed, luck.START).standard_normal(plant.model.states).tolist()
        )
        self.diverged = False
        self.latest: Offer | None = None

    def offer(self) -> Offer:
        """Measure the state, and draw what channel and processor do at this step."""
        y = tuple(map(add, self.x, next(self._errors))) if self._errors else self.x
        delivered = next(self._deliveries)
        beta = delivered if hypot(*y) >= self._threshold else SILENT
        self.latest = Offer(self.k, beta, y, *next(self._processor))
        return self.latest

    def advance(self, u: Vector) -> None:
        x: Vector
        noise = next(self._noise)
        try:
            x = self._f(self.x, u)
            if len(x) != len(noise):
                problem = f"f returned {len(x)} values, expected {len(noise)}"
                raise self._plant.actual.bad_result(f"at step {self.k}, {problem}")
            x = tuple(map(float, map(add, x, noise)))
        except FAILURES as error:
            self._plant.actual.raise_unless_blow_up(error)
            x = (inf,) * len(noise)
        for disturbance in self._plant.disturbances:
            if disturbance.start <= self.k < disturbance.stop:
                x = tuple(map(add, x, disturbance.value))
        diverged = not hypot(*x) < self._plant.diverges_at  # NaN has diverged too
        if diverged or isnan(sum(u)):
            self._plant.model.refuse_nan("kappa", u, self.x)
            self._plant.actual.refuse_nan("f", x, self.x, u)
        self.x, self.diverged = x, diverged
        self.k += 1


def processor_luck(scenario: Scenario) -> Iterator[tuple[int, ...]]:
    """For each step, the last fields of an Offer."""
    random = luck.stream(scenario.seed, luck.PROCESSOR)
    size = scenario.controller.size
    if isinstance(scenario.processor, Load):
        bursts = luck.bursts(scenario.processor, round(scenario.period * 1e6), random)
        return ((0, *burst) for burst in bursts)
    assert not isinstance(scenario.processor, Tasks)
    return ((min(granted, size),) for granted in luck.values(scenario.processor, random))
