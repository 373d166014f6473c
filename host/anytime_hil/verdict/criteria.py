"""The two stability tests, as functions of channel, processor and buffer."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..scenario.parts import Independent
from . import radii, theorems
from .growth import Growth
from .lyapunov import Score
from .problem import Problem
from .radii import Chance

_BELOW_ONE = 1 - 1e-12  # a radius of exactly 1 must not pass by rounding


def passes(radius: float | None) -> bool:
    return radius is not None and radius < _BELOW_ONE


@dataclass(frozen=True)
class Conditions:
    """What the loop runs under."""

    channel: Chance
    processor: Chance
    buffer: int

    @cached_property
    def chain(self) -> radii.Chain | None:
        return radii.chain(self.channel, self.processor, self.buffer)

    @cached_property
    def q_and_p(self) -> tuple[float, np.ndarray] | None:
        """The paper's parameters, where its assumptions of independence hold."""
        if isinstance(self.channel, Independent) and isinstance(self.processor, Independent):
            return float(self.channel.p[1]), theorems.capped(self.processor.p, self.buffer)
        return None

    def score(self) -> Score:
        """What the search for V minimises: Omega, or the mean radius where there is no Omega."""
        if self.q_and_p:
            q, p = self.q_and_p
            # The second term decides where Omega is 0 for every V.
            return lambda alpha, rho: theorems.omega(alpha, rho, q, p) + 1e-9 * alpha * (1 + rho)
        return self._interpolated_mean_radius

    def _interpolated_mean_radius(self, alpha: float, rho: float) -> float:
        # The radius is rho times a function of alpha / rho, so one table serves the whole search.
        rho = max(rho, alpha * math.exp(-16), 1e-300)
        return rho * math.exp(self._radius_table(math.sqrt(max(math.log(alpha / rho or 1), 0))))

    @cached_property
    def _radius_table(self) -> Callable[[float], float]:
        from scipy.interpolate import PchipInterpolator

        roots = np.array([0, 0.1, 0.2, 0.3, 0.4, 0.55, 0.7, 0.85, 1, 1.25, 1.5, 2, 3, 4])
        chain = self.chain
        found = [radii.mean_radius(chain, math.exp(r * r), 1.0) if chain else None for r in roots]
        logs = [math.log(value) if value else r * r for value, r in zip(found, roots, strict=True)]
        table: Callable[[float], float] = PchipInterpolator(roots, logs)
        return table


class Criteria:
    def __init__(self, problem: Problem, growth: Growth) -> None:
        model, actual = problem.model, problem.actual or problem.model
        self._growth = growth
        self.has_mean = growth.contracts and problem.algorithm != "hold"
        self.mean_can_certify = self.has_mean and growth.can_certify and problem.actual is None
        self._modes = None
        if model and model.linear and actual and actual.linear:
            self._modes = radii.linear_modes(model.linear, actual.linear, problem.algorithm)

    def gamma(self, conditions: Conditions) -> float | None:
        if not (self.has_mean and conditions.q_and_p):
            return None
        return theorems.gamma(*self._alpha_and_rho(), *conditions.q_and_p)

    def omega(self, conditions: Conditions) -> float | None:
        if not (self.has_mean and conditions.q_and_p):
            return None
        return theorems.omega(*self._alpha_and_rho(), *conditions.q_and_p)

    def mean_radius(self, conditions: Conditions) -> float | None:
        if not (self.has_mean and conditions.chain):
            return None
        return radii.mean_radius(conditions.chain, *self._alpha_and_rho())

    def mean_square_radius(self, conditions: Conditions) -> float | None:
        if not (self._modes and conditions.chain):
            return None
        return radii.mean_square_radius(conditions.chain, self._modes)

    def certifies(self, conditions: Conditions) -> bool:
        if self.mean_can_certify:
            in_mean = self.omega if conditions.q_and_p else self.mean_radius
            if passes(in_mean(conditions)):
                return True
        return passes(self.mean_square_radius(conditions))

    def _alpha_and_rho(self) -> tuple[float, float]:
        return self._growth.alpha or 0.0, self._growth.rho or 0.0
