"""An actuator at which u(k) takes over part of the way through the period."""

from collections.abc import Callable

from ..model.delayed import delayed_by_any
from ..model.model import Vector
from ..scenario.parts import Scenario


class Actuator:
    def __init__(self, scenario: Scenario) -> None:
        models, stated = scenario.models, scenario.actuator_delay
        assert models.rate
        self._period = scenario.period
        self._stated = None if isinstance(stated, str) else stated
        self._before: Vector = (0.0,) * models.actual.inputs
        self._undelayed = models.actual.load()["f"]
        self._delayed: Callable[[Vector, Vector, float], Vector]
        if models.delayed:
            f = models.delayed.load()["f"]
            self._delayed = lambda x, both, _: f(x, both)
        else:
            self._delayed = delayed_by_any(models.rate, models.substeps, scenario.period)

    def delay(self, measured_us: int) -> float:
        """Seconds into the period, for an input that took this long to come."""
        return self._stated or min(measured_us / 1e6, self._period)

    def move(self, x: Vector, u: Vector, delay: float) -> Vector:
        """The plant's next state, without noise."""
        both, self._before = (*self._before, *u), u
        after: Vector = self._delayed(x, both, delay) if delay else self._undelayed(x, u)
        return after
