"""From a problem to a verdict."""

from typing import Any

from . import assumptions, margins, theorems
from .certificate import Certificate
from .confidence import best_estimate, measurement
from .criteria import Conditions, Criteria
from .growth import Growth, find_growth
from .judgement import judge, saturation
from .problem import Problem

_FEWEST_DELTA_TERMS, _MOST_DELTA_TERMS = 20, 2000


def certify_problem(
    problem: Problem, alpha: float | None, rho: float | None, confidence: float, with_margins: bool
) -> Certificate:
    estimates = best_estimate(problem.channel), best_estimate(problem.processor)
    conditions = Conditions(*estimates, problem.buffer)
    growth = find_growth(problem, alpha, rho, conditions.score())
    criteria = Criteria(problem, growth)
    measured = measurement(problem, criteria, confidence)
    omega = criteria.omega(conditions)
    radii = criteria.mean_radius(conditions), criteria.mean_square_radius(conditions)
    verdict, reason = judge(problem, growth, criteria, omega, *radii, measured)

    delta = None
    if conditions.q_and_p and problem.algorithm != "hold":
        delta = _delta(*conditions.q_and_p)
    lowest_q = smallest_buffer = None
    if with_margins and (measured is None or measured["enough_data"]) and not saturation(problem):
        lowest_q, smallest_buffer = _margins(problem, growth, conditions)
    has_bounds = criteria.has_mean and (growth.can_certify or growth.origin == "estimated")
    return Certificate(
        certified=verdict.startswith("certified"),
        verdict=verdict,
        reason=reason,
        algorithm=problem.algorithm,
        buffer=problem.buffer,
        q=float(conditions.channel.stationary()[1]),
        p=theorems.capped(conditions.processor.stationary(), problem.buffer).tolist(),
        alpha=growth.alpha,
        rho=growth.rho,
        origin=growth.origin,
        P=growth.P,
        refutations=growth.refutations,
        gamma=criteria.gamma(conditions),
        omega=omega,
        delta=delta,
        mean_radius=radii[0],
        mean_square_radius=radii[1],
        bounds=assumptions.bounds(growth, conditions) if has_bounds else None,
        assumptions=assumptions.review(problem, growth),
        lowest_q=lowest_q,
        smallest_buffer=smallest_buffer,
        measured=measured,
    )


def _delta(q: float, p: Any) -> list[float]:
    """Enough terms to leave out less than 1e-9 of the distribution, within reason."""
    chances, remaining = theorems.delta(q, p, _MOST_DELTA_TERMS), 1.0
    for count, chance in enumerate(chances, start=1):
        remaining -= chance
        if remaining < 1e-9 and count >= _FEWEST_DELTA_TERMS:
            return chances[:count]
    return chances if any(chances) else chances[:_FEWEST_DELTA_TERMS]


def _margins(
    problem: Problem, growth: Growth, conditions: Conditions
) -> tuple[float | None, int | None]:
    candidates = [Criteria(problem, growth)]

    def certifies(tried: Conditions) -> bool:
        return any(criteria.certifies(tried) for criteria in candidates)

    lowest = margins.lowest_q(conditions, certifies)
    if lowest and growth.origin == "verified" and candidates[0].mean_can_certify:
        # The best V at the margin is not the best V here, so look again from there.
        score = margins.with_delivery(conditions, lowest).score()
        candidates.append(Criteria(problem, find_growth(problem, None, None, score)))
        lowest = margins.lowest_q(conditions, certifies)
    if problem.algorithm != "a1":
        return lowest, None
    return lowest, margins.smallest_buffer(conditions, certifies)
