"""The one change that would help most."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from ..montecarlo.automaton import Automaton
from .conditions import ALWAYS, Conditions
from .criteria import Criteria, passes
from .margins import with_delivery
from .problem import Problem
from .risk import LEAST_CLAIMED

_WORTH_SAYING = 0.03  # of the rms, or of the radius's distance from 1
_LARGEST_BUFFER = 64


def advise(problem: Problem, criteria: Criteria, stable: bool, spread: float | None) -> str | None:
    """`spread` is the linearised loop's long-run E|x - x_e|^2, if it has one."""
    now, square = criteria.estimate, criteria.settled
    tests = criteria.square_test if criteria.square else criteria.mean_test

    def radius(conditions: Conditions) -> float:
        test = tests(conditions)
        found = test.radius(conditions, 2e-5) if test else None
        return math.inf if found is None else found

    def noise(conditions: Conditions) -> float:
        test = square and square.test(conditions)
        found = square and test and test.growth(conditions) < 1 and square.moments(conditions, 1e-4)
        return math.sqrt(max(found[1].trace(), 0.0)) if found else math.inf

    if stable and spread and not problem.threshold:
        change, best = _best(problem, now, noise)
        gain = 1 - best / math.sqrt(spread)
        return f"{change} would cut the rms by about {gain:.0%}" if gain > _WORTH_SAYING else None
    before = radius(now)
    change, best = _best(problem, now, radius)
    if not before - best > _WORTH_SAYING * abs(1 - before) + 1e-4 or before == math.inf:
        return None
    enough = "" if stable else ", which passes" if passes(best) else ", which is not yet enough"
    return f"{change} would bring the radius to {best:.4f}{enough}"


def advise_on_risk(
    problem: Problem, criteria: Criteria, now: float, risk: Callable[[Conditions], float]
) -> str | None:
    change, best = _best(problem, criteria.estimate, risk)
    if not (best < now / 4 and best < risk(criteria.estimate) / 4):  # rough figures err alike
        return None
    return f"{change} would bring the risk to about {max(best, LEAST_CLAIMED):.1g}"


def _best(
    problem: Problem, now: Conditions, measure: Callable[[Conditions], float]
) -> tuple[str, float]:
    found = [(words, measure(conditions)) for words, conditions in _changes(problem, now)]
    return min(found, key=lambda each: each[1], default=("", math.inf))


def _changes(problem: Problem, now: Conditions) -> Iterator[tuple[str, Conditions]]:
    processor = now.processors[0]
    most = min(processor.most, _LARGEST_BUFFER)
    if problem.algorithm != "a1" and problem.scenario:
        buffer = min(max(problem.scenario.controller.buffer, 4), most)
        if buffer > 1:
            yield f"A1 with a buffer of {buffer}", replace(now, buffer=buffer, holds=False)
    elif most > now.buffer:
        buffer = min(max(2 * now.buffer, 4), most)
        yield f"a buffer of {buffer}", replace(now, buffer=buffer)
    elif not processor.periodic and 1 < most < _LARGEST_BUFFER:
        amounts = np.insert(processor.amounts, range(1, processor.amounts.shape[1]), 0.0, axis=1)
        faster: Automaton = replace(processor, amounts=amounts)
        words = f"twice the iterations, with a buffer of {2 * most},"
        yield words, replace(now, processor=faster, buffer=2 * most)

    q = float(now.link.shares()[1])
    if q < 0.999:
        better = min((1 + q) / 2, max(2 * q, 0.1))
        yield f"a link that delivers {better:.3g}", with_delivery(now, better)
    if processor.shares()[0] > 1e-3 and not processor.periodic:
        never = Automaton.between(np.zeros((1, 1)), np.ones((1, 1)), _when_up(processor))
        yield "time for an iteration in every period", replace(now, processor=never)
    if len(now.delay) > 1:
        half = (len(now.delay) - 1) // 2
        older = now.for_older_samples[:half]
        shorter = replace(now, delay=(*[0.0] * half, 1.0), for_older_samples=older)
        yield f"a delay of {half} in place of {len(now.delay) - 1}", shorter
    if problem.timing.on_time:
        yield "no late steps", replace(now, on_time=ALWAYS)
    if now.latency:
        yield "no delay within the period", replace(now, latency=None)


def _when_up(processor: Automaton) -> np.ndarray:
    shares = np.append(0.0, processor.shares()[1:])
    return np.asarray((shares / shares.sum() if shares.any() else np.eye(len(shares))[1])[None])
