"""Upper confidence bounds on the radii, for a channel or processor that was measured."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from ..ground.errors import InputError
from ..scenario.parts import Independent, Markov
from .criteria import Conditions, Criteria
from .fit import FEWEST_SAMPLES, Fit
from .problem import Known, Problem

_DRAWS_BEYOND_BOUND = 10  # so 199 draws at 95%


def check_confidence(confidence: float) -> None:
    if not 0.5 <= confidence <= 0.999:
        raise InputError(f"confidence must be from 0.5 to 0.999, not {confidence:g}")


def best_estimate(known: Known) -> Independent | Markov:
    return known.estimate() if isinstance(known, Fit) else known


def unknowns_per_draw(problem: Problem, states: int) -> int:
    """The size of the eigenproblem that `measurement` solves hundreds of times, or 0."""
    known = (problem.channel, problem.processor)
    if not any(isinstance(each, Fit) for each in known):
        return 0
    chains = [each for each in map(best_estimate, known) if isinstance(each, Markov)]
    return states**2 * (problem.buffer + 1) * math.prod(len(each.transition) for each in chains)


def measurement(problem: Problem, criteria: Criteria, confidence: float) -> dict[str, Any] | None:
    """What was measured and the bounds that follow, or None if nothing was."""
    known = {"channel": problem.channel, "processor": problem.processor}
    fits = {name: each for name, each in known.items() if isinstance(each, Fit)}
    if not fits:
        return None
    enough = all(each.samples >= FEWEST_SAMPLES for each in fits.values())
    result: dict[str, Any] = {"confidence": confidence, "enough_data": enough}
    result |= {name: _describe(name, fits[name]) if name in fits else None for name in known}
    result["late_steps"] = problem.late_steps

    tests: dict[str, Callable[[Conditions], float | None]] = {
        "omega": criteria.omega,
        "mean_radius": criteria.mean_radius,
        "mean_square_radius": criteria.mean_square_radius,
    }
    values: dict[str, list[float]] = {name: [] for name in tests}
    random = np.random.default_rng(0)
    for _ in range(math.ceil(_DRAWS_BEYOND_BOUND / (1 - confidence) - 1e-9) - 1 if enough else 0):
        drawn = [e.plausible(random) if isinstance(e, Fit) else e for e in known.values()]
        conditions = Conditions(drawn[0], drawn[1], problem.buffer)
        for name, test in tests.items():
            value = test(conditions)
            values[name].append(math.inf if value is None else value)
    for name, found in values.items():
        bound = sorted(found)[-_DRAWS_BEYOND_BOUND] if found else math.inf
        result[f"{name}_bound"] = bound if math.isfinite(bound) else None
    return result


def _describe(name: str, fitted: Fit) -> dict[str, Any]:
    process = fitted.estimate()
    observed = (fitted.singles / max(fitted.samples, 1)).tolist()
    description: dict[str, Any] = {
        "samples": fitted.samples,
        "iid": fitted.independent,
        "p_value": fitted.p_value,
    }
    description |= {"q": observed[1]} if name == "channel" else {"p": observed}
    if isinstance(process, Markov):
        rows = process.transition.tolist()
        bursts = {"to_bad": rows[1][0], "to_good": rows[0][1]}
        description |= bursts if name == "channel" else {"transition": rows}
    return description
