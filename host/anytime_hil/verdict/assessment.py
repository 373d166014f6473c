"""From a problem to a verdict: stable, how well, and how likely to fail."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from typing import Any

from ..ground.pulse import on_pulse
from ..model.model import Matrix
from ..montecarlo.workers import Workers
from ..scenario.logs import logs_to_json
from ..scenario.safety import state_names
from . import assumptions, margins, performance, refutation, risk, theorems
from .advice import advise, advise_on_risk
from .certificate import Certificate
from .conditions import Conditions
from .confidence import measurement
from .criteria import Criteria, passes, radius, score
from .growth import Growth, find_growth
from .judgement import NOT, UNSTABLE, Judgement, after_trial, judge
from .linearised import LINEAR
from .problem import Problem
from .problem_risk import risk_of, rough_risk

_FEWEST_DELTA_TERMS, _MOST_DELTA_TERMS = 20, 2000


@dataclass(frozen=True)
class Request:
    alpha: float | None = None
    rho: float | None = None
    confidence: float = 0.95
    with_margins: bool = True
    in_a_hurry: bool = False  # then margins and advice are given only where they are quick
    effort: risk.Effort | None = field(default_factory=risk.Effort)  # None: leave the risk out
    workers: Workers = field(default_factory=Workers)
    progress: Callable[[float], None] = lambda done: None


class Assessment:
    """`certificate` is at all times what is known so far, and never says more."""

    def __init__(self, problem: Problem, request: Request) -> None:
        self._problem, self._request = problem, request
        self.certificate: Certificate | None = None
        self.risk: risk.Risk | None = None
        self._done = 0.0
        self._with_risk = bool(request.effort and problem.scenario and problem.scenario.safety)

    def complete(self) -> Certificate:
        with on_pulse(lambda: self._tell(self._done)):
            for certificate in self._stages():
                self.certificate = certificate
        assert self.certificate
        return self.certificate

    def _stages(self) -> Iterator[Certificate]:
        problem, request = self._problem, self._request
        criteria = Criteria(problem)
        c = figures(problem, criteria, request, self._progress(0.0, 0.4))
        if self._with_risk and problem.scenario:
            unknown = risk.Risk(None, 0.0, 1.0, risk.BOUND, risk.UNFINISHED)
            c = replace(c, risk=risk.to_json(unknown, problem.scenario))
        judgement = judge(problem, criteria, c.mean_radius, c.mean_square_radius, c.measured)
        untried = Judgement(NOT, "the test passes, but the attempt to refute it was not finished")
        yield _with(c, untried if judgement.certified else judgement)

        settled, stable = criteria.settled, passes(c.mean_square_radius)
        moments = settled.moments(criteria.estimate) if settled and stable else None
        settles_in = _settling_time(c.mean_square_radius)
        if judgement.verdict != UNSTABLE:
            judgement, c = self._tried(criteria, judgement, c, moments, settles_in)
        yield (c := _with(c, judgement))

        too_slow = request.in_a_hurry and criteria.is_large
        if request.with_margins and judgement.has_margins and not too_slow:
            c = replace(c, **_margins(problem, criteria))
            self._progress(0.8, 1.0)(0.5)
            spread = float(moments[1].trace()) if moments else None
            yield (c := replace(c, advice=advise(problem, criteria, judgement.certified, spread)))
        if self._with_risk:
            yield from self._with_its_risk(c, criteria, settles_in)

    def _with_its_risk(
        self, c: Certificate, criteria: Criteria, settles_in: float
    ) -> Iterator[Certificate]:
        problem, request, workers = self._problem, self._request, self._request.workers
        assert problem.scenario
        assert request.effort

        def progress(done: float) -> None:
            self._tell(0.2 + 0.75 * done)

        for self.risk in risk_of(problem, criteria, settles_in, request.effort, workers, progress):
            yield (c := replace(c, risk=risk.to_json(self.risk, problem.scenario)))

        def under(conditions: Conditions) -> float:
            return rough_risk(problem, conditions, settles_in, workers, lambda _: progress(1.0))

        # A stable loop that is too risky has no use for advice on its rms.
        if c.certified and not c.passes and c.risk and request.with_margins:
            yield (c := replace(c, advice=None))
            if (
                not request.in_a_hurry
                and c.risk
                and not c.risk["note"]
                and (now := c.risk["estimate"])
            ):
                yield replace(c, advice=advise_on_risk(problem, criteria, now, under))

    def _tried(
        self,
        criteria: Criteria,
        judgement: Judgement,
        c: Certificate,
        moments: tuple[Matrix, Matrix] | None,
        settles_in: float,
    ) -> tuple[Judgement, Certificate]:
        problem, scenario = self._problem, self._problem.scenario
        spread = moments[1] if moments else None
        tried = refutation.try_out(
            problem, criteria, spread, settles_in, judgement.certified, self._progress(0.4, 0.8)
        )
        if not (tried and scenario):
            return judgement, c
        trial = refutation.to_json(tried, problem)
        loop = criteria.settled and criteria.settled.loop
        exactly = bool(loop and loop.shape == LINEAR and not (problem.limits or problem.threshold))
        holds: dict[str, Any] = {}
        if tried.holds and loop and exactly and not problem.is_approximate:
            holds = performance.exact(scenario, loop, *moments) if moments else {}
        unbounded = exactly and (c.mean_square_radius or 0) >= 1
        long_enough = tried.holds and 3 * settles_in < tried.steps
        if long_enough and not (holds or unbounded) and tried.trend.is_steady(tried.sound):
            holds = performance.simulated(scenario, tried, problem.is_approximate)
        return after_trial(judgement, trial), replace(c, trial=trial, **holds)

    def _progress(self, start: float, end: float) -> Callable[[float], None]:
        scale = 0.2 if self._with_risk else 1.0
        return lambda done: self._tell(scale * (start + (end - start) * done))

    def _tell(self, done: float) -> None:
        self._done = max(self._done, done)
        self._request.progress(self._done)


def risk_alone(
    problem: Problem, workers: Workers, progress: Callable[[float], None]
) -> dict[str, Any]:
    """The `risk` that an assessment would give, without the rest of it."""
    assert problem.scenario
    criteria = Criteria(problem)
    settles_in = _settling_time(radius(criteria.square_test, criteria.estimate))
    *_, last = risk_of(problem, criteria, settles_in, risk.Effort(), workers, progress)
    return risk.to_json(last, problem.scenario)


def _settling_time(square_radius: float | None) -> float:
    return -1 / math.log(square_radius) if square_radius and passes(square_radius) else 0.0


def figures(
    problem: Problem, criteria: Criteria, request: Request, progress: Callable[[float], None]
) -> Certificate:
    """All that the tests give, with no verdict yet."""
    now, scenario = criteria.estimate, problem.scenario
    square = radius(criteria.square_test, now)
    progress(0.2)
    criteria.adopt(find_growth(problem, request.alpha, request.rho, lambda: score(now)), square)
    growth = criteria.growth
    progress(0.6)
    measured = measurement(problem, criteria, request.confidence, square)
    has_bounds = criteria.has_mean and (growth.can_certify or growth.origin == "estimated")
    has_delta = now.q_and_p and problem.algorithm != "hold" and len(problem.delay) == 1
    names = scenario and state_names(scenario.settings, scenario.plant.actual.states)
    return Certificate(
        certified=False,
        verdict=NOT,
        reason="",
        algorithm=problem.algorithm,
        buffer=problem.buffer,
        q=float(now.link.shares()[1]),
        p=theorems.capped(now.processors[-1].shares(), problem.buffer).tolist(),
        alpha=growth.alpha,
        rho=growth.rho,
        origin=growth.origin,
        P=growth.P,
        refutations=growth.refutations,
        gamma=criteria.theorem(theorems.gamma, now),
        omega=criteria.theorem(theorems.omega, now),
        delta=_delta(*now.q_and_p) if now.q_and_p and has_delta else None,
        mean_radius=radius(criteria.mean_test, now),
        mean_square_radius=square,
        bounds=assumptions.bounds(growth, now) if has_bounds else None,
        assumptions=assumptions.review(problem, growth),
        lowest_q=None,
        smallest_buffer=None,
        measured=measured,
        states=names or None,
        units=scenario.settings["plant"].get("units") if scenario else None,
        logs=logs_to_json(problem.logs),
    )


def _with(certificate: Certificate, judgement: Judgement) -> Certificate:
    return replace(
        certificate,
        certified=judgement.certified,
        verdict=judgement.verdict,
        reason=judgement.reason,
        conditions=list(judgement.conditions),
    )


def _delta(q: float, p: Matrix) -> list[float]:
    """Enough terms to leave out less than 1e-9 of the distribution, within reason."""
    chances, remaining = theorems.delta(q, p, _MOST_DELTA_TERMS), 1.0
    for count, chance in enumerate(chances, start=1):
        remaining -= chance
        if remaining < 1e-9 and count >= _FEWEST_DELTA_TERMS:
            return chances[:count]
    return chances if any(chances) else chances[:_FEWEST_DELTA_TERMS]


def _margins(problem: Problem, criteria: Criteria) -> dict[str, Any]:
    now, growths = criteria.estimate, list[Growth]()

    def excess(conditions: Conditions) -> float:
        return criteria.excess(conditions, growths)

    if not criteria.certifying():
        return {}
    lowest = margins.lowest_q(now, excess)
    if lowest and criteria.growth.origin == "verified" and criteria.mean_can_certify:
        # The best V at the margin is not the best V here, so look again from there.
        there = margins.with_delivery(now, lowest)
        growths.append(find_growth(problem, None, None, lambda: score(there)))
        test = criteria.mean_test(there, growths[0])
        if test and test.growth(there) < 1:
            lowest = margins.lowest_q(now, excess)
    smallest = margins.smallest_buffer(now, excess) if problem.algorithm == "a1" else None
    return {"lowest_q": lowest, "smallest_buffer": smallest}
