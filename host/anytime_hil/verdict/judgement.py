"""From the figures to a verdict and its reason."""

from typing import Any

import numpy as np

from .assumptions import refutation
from .criteria import Criteria, passes
from .fit import FEWEST_SAMPLES
from .growth import Growth
from .problem import Problem


def judge(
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
        reasons += [f"but {refutation(found)}" for found in growth.refutations[:1]]
    if passes(sure_square):
        reasons.append(
            f"the mean-square radius {relation.format(sure_square)}, so E|x|² is bounded"
        )
    if reasons and (reached := saturation(problem)):
        return "not certified", f"the test passes only for the loop without limits, and {reached}"
    if reasons:
        if square_fails:
            reasons.append(f"but E|x|² is not, as the mean-square radius is {square_radius:.4g}")
        if limited or problem.state_range:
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
    if growth.refuted_in_any_norm:
        return refutation(growth.refuted_in_any_norm[0])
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


def saturation(problem: Problem) -> str | None:
    """How the loop is sure to reach a limit, so that not even a local verdict describes it."""
    linear = problem.model and problem.model.linear
    if not linear:
        return None
    limits = [
        ("plant.u_max", linear.K, linear.u_max),
        ("controller.range", np.eye(len(linear.A)), problem.state_range),
    ]
    for key, rows, limit in limits:
        if limit and (np.linalg.norm(rows, axis=1) * problem.threshold > limit).any():
            return f"{key} is reached before the sensor's threshold"
        if limit and problem.x0 and (abs(rows @ problem.x0) > limit).any():
            return f"{key} is already reached at plant.x0"
    return None
