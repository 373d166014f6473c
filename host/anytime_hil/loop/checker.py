"""Compares each recorded step with the reference, and keeps the worst deviation."""

import math
from functools import cached_property
from typing import Any

from anytime import DELIVERED, LOST

from ..model.model import FAILURES, Vector, blew_up
from ..scenario.parts import Load, Scenario
from .arithmetic import Arithmetic
from .controller import Offer
from .reference import Reference, roll_out
from .rounding import Rounding, to_single
from .step import Step
from .world import processor_luck

_LARGEST = {"single": 1e37, "double": 1e300, "fixed": math.inf}


class Checker:
    """The sensor's decision is the host's alone and arrives as beta, so rounding at the threshold
    cannot split target and reference. Neither can the plant: both get the recorded samples."""

    def __init__(
        self, scenario: Scenario, arithmetic: Arithmetic, check_grants: bool = True
    ) -> None:
        self.worst = 0.0
        self.mismatch: dict[str, Any] | None = None
        self.quantisation = 0.0  # the worst gap between fixed point and floating point
        self._model = model = scenario.plant.model
        self._size = scenario.controller.size
        self._precision = arithmetic.precision
        self._fixed = fixed = arithmetic.fixed
        granted = check_grants and not isinstance(scenario.processor, Load)
        self._grants = processor_luck(scenario) if granted else None
        self._checked = 0
        self._lost_track = False

        hold = scenario.controller.algorithm == "hold"
        self._names = model.load()
        self._float = Reference(self._names["f"], self._names["kappa"], model.inputs, hold)
        self._exact = fixed and Reference(fixed.f, fixed.kappa, model.inputs, hold)

    def add(self, step: Step) -> bool:
        """Whether the step agrees. After a mismatch, only exact agreement counts."""
        beta = step.beta if step.heard else LOST
        # In a timed run N is the target's to say, within what is possible.
        n = next(self._grants)[0] if self._grants else min(step.n, self._size)
        if beta != DELIVERED:
            n = 0
        elif n:
            self._lost_track = False
        sample = to_single(step.y) if n and self._precision == "single" else step.y
        try:
            expected, level = self._float.step(beta, sample, n)
        except FAILURES as error:
            self._model.raise_unless_blow_up(error)
            self._lost_track = True  # until the next plan
        if self._lost_track:
            return True

        if self._fixed and self._exact:
            counts, _ = self._exact.step(beta, self._fixed.encode(sample) if n else (), n)
            ideal, expected = expected, self._fixed.decode(counts)
            self.quantisation = max(self.quantisation, _distance(ideal, expected))

        self._checked += 1
        if step.n != n:
            return self._differ(step, "N", step.n, n)
        if step.level != level:
            return self._differ(step, "lambda", step.level, level)
        if step.u == expected or step.late:  # a late step applied the fallback
            return True
        if not all(abs(value) < _LARGEST[self._precision] for value in expected):
            return True  # the plant is blowing up, past what the target's floats hold
        self.worst = max(self.worst, _distance(step.u, expected))
        if level and not (self._fixed or self.mismatch):
            plan = self._float
            if self._rounding.explains(step.u, expected, plan.sample, plan.age):
                return True
        return self._differ(step, "u", list(step.u), list(expected))

    @cached_property
    def _rounding(self) -> Rounding:
        return Rounding(self._model, self._precision)

    def overflows_on(self, offer: Offer) -> bool:
        """Whether a plan for this sample is too large for the target's floats."""
        try:
            plan = roll_out(
                self._names["f"], self._names["kappa"], offer.y, offer.granted or self._size
            )
            return any(abs(value) >= _LARGEST[self._precision] for u in plan for value in u)
        except FAILURES as error:
            return blew_up(error, self._model.file)

    def _differ(self, step: Step, what: str, got: Any, expected: Any) -> bool:
        self.mismatch = self.mismatch or {
            "k": step.k,
            "what": what,
            "target": repr(got),
            "reference": repr(expected),
        }
        return False

    def summary(self) -> dict[str, Any]:
        return {
            "agrees": self.mismatch is None,
            "steps": self._checked,
            "precision": self._precision,
            "worst_deviation": self.worst if math.isfinite(self.worst) else None,
            "mismatch": self.mismatch,
        }


def _distance(a: Vector, b: Vector) -> float:
    gaps = [abs(p - q) for p, q in zip(a, b, strict=True)]
    return math.inf if any(map(math.isnan, gaps)) else max(gaps)
