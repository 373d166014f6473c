"""`certify`: from a problem to a verdict."""

from collections.abc import Mapping, Sequence
from typing import Any

from . import assumptions, margins, theorems
from .certificate import Certificate
from .confidence import best_estimate, check_confidence, measurement, shares
from .criteria import Conditions, Criteria, passes
from .estimation import FEWEST_SAMPLES
from .growth import Growth, find_growth
from .problem import Problem, Source, gather

_FEWEST_DELTA_TERMS, _MOST_DELTA_TERMS = 20, 2000


def certify(
    source: Source = None,
    *,
    alpha: float | None = None,
    rho: float | None = None,
    q: float | None = None,
    p: Sequence[float] | None = None,
    overrides: Mapping[str, Any] | None = None,
    confidence: float = 0.95,
) -> Certificate:
    """Is this loop stable, and by what margin?

    `source` is a scenario, a record or its folder, a delivery log, or nothing. The other
    arguments override it. What comes from a record or a trace is judged at `confidence`.
    """
    check_confidence(confidence)
    flags = {"channel.q": q, "processor.p": p}
    changes = dict(overrides or {}) | {key: v for key, v in flags.items() if v is not None}
    return certify_problem(gather(source, changes), alpha, rho, confidence, with_margins=True)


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
    verdict, reason = _judge(problem, growth, criteria, omega, *radii, measured)

    gamma = delta = None
    if conditions.q_and_p and problem.algorithm != "hold":
        delta = _delta(*conditions.q_and_p)
        if criteria.has_mean:
            gamma = theorems.gamma(growth.alpha or 0.0, growth.rho or 0.0, *conditions.q_and_p)
    lowest_q = smallest_buffer = None
    if with_margins and (measured is None or measured["enough_data"]):
        lowest_q, smallest_buffer = _margins(problem, growth, conditions)
    has_bounds = criteria.has_mean and (growth.can_certify or growth.origin == "estimated")
    return Certificate(
        certified=verdict.startswith("certified"),
        verdict=verdict,
        reason=reason,
        algorithm=problem.algorithm,
        buffer=problem.buffer,
        q=float(shares(conditions.channel)[1]),
        p=theorems.capped(shares(conditions.processor), problem.buffer).tolist(),
        alpha=growth.alpha,
        rho=growth.rho,
        origin=growth.origin,
        P=growth.P,
        refutations=growth.refutations,
        gamma=gamma,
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


def _judge(
    problem: Problem,
    growth: Growth,
    criteria: Criteria,
    omega: float | None,
    mean_radius: float | None,
    square_radius: float | None,
    measured: dict[str, Any] | None,
) -> tuple[str, str]:
    name, in_mean = ("the mean radius", mean_radius) if omega is None else ("Ω", omega)
    if measured and not measured["enough_data"]:
        fits = {part: measured[part] for part in ("channel", "processor") if measured[part]}
        part = min(fits, key=lambda part: fits[part]["samples"])
        return "not certified", (
            f"too little data: {fits[part]['samples']} samples of the {part}, and it takes at "
            f"least {FEWEST_SAMPLES}; record a longer run"
        )

    sure_mean, sure_square, relation = in_mean, square_radius, "is {:.4g}"
    if measured:
        sure_mean = measured["mean_radius_bound" if omega is None else "omega_bound"]
        sure_square = measured["mean_square_radius_bound"]
        relation = f"is at most {{:.4g}} with {100 * measured['confidence']:g}% confidence"
    limited = bool(problem.model and problem.model.limited)
    exact = problem.threshold == 0 and not limited and not measured
    square_fails = exact and square_radius is not None and square_radius > 1 + 1e-9

    reasons = []
    if criteria.mean_can_certify and passes(sure_mean):
        basis = "" if growth.origin == "verified" else f", if the {growth.origin} α and ρ hold"
        reasons.append(f"{name} {relation.format(sure_mean)}, so the mean of V is bounded{basis}")
    if passes(sure_square):
        reasons.append(
            f"the mean-square radius {relation.format(sure_square)}, so E|x|² is bounded"
        )
    if reasons:
        if square_fails:
            reasons.append(f"but E|x|² is not, as the mean-square radius is {square_radius:.4g}")
        if limited or problem.fixed_point:
            limit = "the input stays within u_max" if limited else "the state stays in its range"
            return "certified locally", "; ".join([*reasons, f"only while {limit}"])
        return "certified", "; ".join(reasons)
    if square_fails:
        return "mean-square unstable", (
            f"not certified, and the mean-square radius is {square_radius:.4g}; that test is "
            "exact here, so E|x|² grows without bound"
        )
    if measured and (passes(square_radius) or (criteria.mean_can_certify and passes(in_mean))):
        return (
            "not certified",
            "the estimate passes, but its confidence bound does not; measure more",
        )
    return "not certified", _why_not(problem, growth, name, in_mean, square_radius)


def _why_not(
    problem: Problem, growth: Growth, name: str, in_mean: float | None, square_radius: float | None
) -> str:
    if square_radius is not None:
        return f"the mean-square radius is {square_radius:.4g}, not below 1"
    if problem.algorithm == "hold":
        return "the theorems do not cover `hold`, and the exact test needs a linear plant"
    if problem.actual:
        return "the theorems need an exact model, and plant.actual differs; try `anytime sweep`"
    if growth.refutations and growth.origin != "given":
        return f"sampling refutes the declared {growth.refutations[0]['name']}"
    if growth.alpha is None or growth.rho is None:
        return "α and ρ are not known; declare V, alpha and rho in the model, or give the flags"
    if growth.rho >= 1:
        return "the law does not shrink V everywhere; declare a V that it does in the model file"
    if in_mean is None:
        return "the chain of channel, processor and buffer is too large to analyse"
    if growth.origin == "estimated" and passes(in_mean):
        return (
            f"{name} is {in_mean:.4g}, but only by estimates; declare V, alpha and rho to certify"
        )
    return (
        f"{name} is {in_mean:.4g}, not below 1; the test is only sufficient, so the loop may work"
    )
