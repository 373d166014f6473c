"""The risk of a problem, with the uncertainty of whatever was fitted to measurements."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from ..montecarlo.automaton import Automaton
from ..montecarlo.batch_model import needs_source
from ..montecarlo.draws import Counts
from ..montecarlo.odds import Odds
from ..montecarlo.spells import worst_spells
from ..montecarlo.trial import ON_TIME
from ..montecarlo.workers import Workers
from ..scenario.parts import Independent, Scenario, Tasks, Trace
from .conditions import Conditions
from .confidence import plausible
from .criteria import Criteria
from .fit import FEWEST_SAMPLES
from .problem import Problem
from .risk import BOUND, LEAST_CLAIMED, Effort, Risk, estimate_risk, risk_of_spells

_DRAWS, _BEYOND = 199, 3  # the third worst is past 97.5%, which allows for a rough ranking
_SEEN_ONCE = 0.025, 5.6  # the 95% interval for how often a thing comes that was seen once
_ROUGH = Effort(plain_runs=500, runs=700, fewest=2, most=2)


def risk_of(
    problem: Problem,
    criteria: Criteria,
    settles_in: float,
    effort: Effort,
    workers: Workers,
    progress: Callable[[float], None],
) -> Iterator[Risk]:
    assert problem.scenario
    if reason := _unknowable(problem, criteria):
        yield Risk(None, 0.0, 1.0, BOUND, reason)
        return
    if needs_source(problem.scenario):
        effort = replace(effort, plain_runs=effort.plain_runs // 8, runs=effort.runs // 3)
    problem, estimate = _unfolded(problem, criteria.estimate)

    def share(stage: int) -> Callable[[float], None]:
        return lambda done: progress((stage + done) / (4 if problem.fits else 1))

    def under(conditions: Conditions, stage: int) -> Iterator[Risk]:
        simulated = _simulated(problem, conditions)
        return estimate_risk(*simulated, settles_in, effort, workers, share(stage))

    if not problem.fits:
        yield from under(estimate, 0)
        return
    *_, middle = under(estimate, 0)
    yield replace(
        middle, low=0.0, high=1.0, method=BOUND, note="the fit's uncertainty is still to come"
    )
    best, worst = _extremes(problem, estimate, middle.estimate or middle.high)
    *_, upper = under(worst, 1)
    risk = replace(
        middle,
        low=0.0,
        high=max(middle.high, upper.high),
        method=BOUND if upper.method == BOUND else middle.method,
        note=middle.note or upper.note or _scarcity(problem),
        work=middle.work + upper.work,
        failing=middle.failing or upper.failing,
    )
    scenario, odds = _simulated(problem, estimate)
    marks = problem.timing.punctuality
    assert problem.scenario
    played, length = worst_spells(problem.scenario, None if marks is None else marks == ON_TIME)
    if played and risk.high < 1:
        if "delay" in played:  # the fitted link stands for the delays too
            scenario, odds = _with_logged_delay(problem.scenario, scenario, odds, played["delay"])
        odds = replace(odds, played=played)
        spells = risk_of_spells(scenario, odds, settles_in, effort, workers, share(2))
        risk = _with_spells(risk, spells, scenario, length)
    yield risk
    if middle.low and risk.estimate == middle.estimate:
        *_, lower = under(best, 3)
        yield replace(risk, low=min(middle.low, lower.low), work=risk.work + lower.work)


def _unfolded(problem: Problem, estimate: Conditions) -> tuple[Problem, Conditions]:
    """Stated delays that are too various for the exact test can still be simulated as they are."""
    assert problem.scenario
    channel, delay = problem.scenario.channel, problem.scenario.delay
    if not (problem.folds_delay and isinstance(delay, Independent)) or isinstance(channel, Trace):
        return problem, estimate
    chances = tuple(delay.p.tolist())
    unfolded = replace(problem, channel=channel, delay=chances)
    return unfolded, replace(estimate, channel=channel, delay=chances)


def _with_logged_delay(
    stated: Scenario, scenario: Scenario, odds: Odds, delays: Counts
) -> tuple[Scenario, Odds]:
    link = odds.link if isinstance(stated.channel, Trace) else Automaton.of(stated.channel)
    assert isinstance(stated.delay, Trace)
    counts = np.bincount(np.append(stated.delay.values, delays))
    usual = np.where(np.arange(len(counts)) == counts.argmax(), 1.0, 1e-40 * (counts > 0))
    delay = Independent(usual) if len(usual) > 1 else None
    return replace(scenario, delay=delay), replace(odds, link=link)


def _with_spells(fitted: Risk, spells: Risk, scenario: Scenario, length: int) -> Risk:
    """The logs' own worst spells come once in `length` steps, whatever the fit makes of them."""
    assert scenario.safety
    times, work = scenario.safety.steps / length, fitted.work + spells.work

    def repeated(chance: float, times: float) -> float:
        return -math.expm1(times * math.log1p(-min(chance, 1 - 1e-16)))

    def in_mission(chance: float) -> float:
        return repeated(chance, times) if times > 1 else chance * times

    if not spells.estimate or spells.high <= LEAST_CLAIMED:
        return replace(fitted, work=work)
    if in_mission(spells.estimate) <= fitted.high:
        return replace(fitted, high=max(fitted.high, in_mission(spells.high)), work=work)
    high = repeated(spells.high, max(_SEEN_ONCE[1] * times, 1.0))
    note = "the worst spell that was measured is more dangerous than any fitted model makes it"
    low = in_mission(spells.low) * _SEEN_ONCE[0]
    return Risk(in_mission(spells.estimate), low, high, spells.method, note, work, spells.failing)


def rough_risk(
    problem: Problem,
    conditions: Conditions,
    settles_in: float,
    workers: Workers,
    progress: Callable[[float], None],
) -> float:
    """Good for comparing conditions, and for nothing that a verdict rests on."""
    *_, risk = estimate_risk(
        *_simulated(problem, conditions), settles_in, _ROUGH, workers, progress
    )
    return risk.estimate or risk.high


def _simulated(problem: Problem, conditions: Conditions) -> tuple[Scenario, Odds]:
    scenario, c = problem.scenario, conditions
    assert scenario
    algorithm = "hold" if c.holds else "a1" if c.buffer > 1 else scenario.controller.algorithm
    controller = replace(scenario.controller, algorithm=algorithm, buffer=c.buffer)
    delay = Independent(np.array(c.delay)) if c.delay[1:] else None
    processor = None if isinstance(scenario.processor, Tasks) else c.processors[0]
    lateness = c.lateness if problem.timing.on_time else None
    odds = Odds(c.link, processor, lateness, c.heard_when_late, c.latency)
    return replace(scenario, controller=controller, delay=delay), odds


def _unknowable(problem: Problem, criteria: Criteria) -> str | None:
    assert problem.scenario
    if problem.doubts or criteria.no_latency:
        return "it rests on the same doubt as the verdict"
    if any(fit.samples < FEWEST_SAMPLES for fit in problem.fits.values()):
        return "there is too little data"
    if not problem.may_run_model and needs_source(problem.scenario):
        return "this record's model has no graph, and a record's code is never run"
    return None


def _scarcity(problem: Problem) -> str | None:
    scarce = any(fit.scarce for fit in problem.fits.values())
    return "too few outages were seen to show how long they can last" if scarce else None


def _extremes(problem: Problem, estimate: Conditions, risk: float) -> tuple[Conditions, Conditions]:
    """Plausible conditions at both ends, by their chance of an outage as rare as the risk."""
    assert problem.scenario
    assert problem.scenario.safety
    as_rare, length = risk / problem.scenario.safety.steps, 1
    while length < 256 and estimate.chance_of_idling(length + 1) > as_rare:
        length += 1 + length // 4
    draws = plausible(problem, estimate, _DRAWS, brief=False)
    length = max(length, problem.buffer + 1) + len(problem.delay) - 1
    draws.sort(key=lambda each: each.chance_of_idling(length))
    return draws[_BEYOND - 1], draws[-_BEYOND]
