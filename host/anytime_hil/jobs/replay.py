"""`replay`: repeats a recorded run on any target, from its folder alone.

The controller gets the recorded samples and is granted the recorded N, so a timed or real-time
run repeats exactly. The plant is run again from the seed, restarting from the recorded state at
each step, so rounding cannot build up and the first step that differs is the one at fault.
"""

import math
import os
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from anytime import DELIVERED, LOST, SILENT

from ..boards import TargetChoice, as_target, connect
from ..link.remote import RemoteController
from ..loop.arithmetic import Arithmetic
from ..loop.checker import Checker
from ..loop.controller import Offer
from ..loop.step import Step
from ..loop.world import World
from ..model.model import Vector
from ..model.watchdog import watchdog
from ..record import Record, load_record
from ..record.reader import description_of, read_steps, scenario_of
from ..scenario import Scenario


@dataclass(frozen=True)
class Replay:
    steps: int  # that were the same
    worst_deviation: float  # in u
    first_difference: dict[str, Any] | None  # k, what, recorded, replayed
    target: dict[str, Any]

    @property
    def identical(self) -> bool:
        """To within the rounding of the two targets."""
        return self.first_difference is None


def replay(
    run: Record | str | os.PathLike[str],
    *,
    target: TargetChoice = None,
    port: str | None = None,
    progress: Callable[[int, int], None] | None = None,
) -> Replay:
    """Repeat a recorded run and find the first step that differs. This runs the record's model."""
    record, chosen = load_record(run), as_target(target, port)
    scenario = _scenario_of(record)
    files = scenario.plant.model.file, scenario.plant.actual.file
    with connect(chosen) as opened, watchdog(*files):
        remote = RemoteController(opened, scenario, slowdown=chosen.slowdown)
        remote.configure(realtime=False)
        judge = _Judge(record, scenario, remote.arithmetic)
        same, difference = 0, None
        for step in read_steps(record):
            if difference := judge.plant_differs(step):
                break
            beta = step.beta if step.heard else LOST
            answer, _ = remote.step(Offer(step.k, beta, step.y, step.n))
            again = step._replace(n=answer.n, level=answer.level, u=answer.u)
            if difference := judge.controller_differs(step, again):
                break
            same += 1
            if progress:
                progress(same, record.steps)
    return Replay(same, judge.worst, difference, remote.target)


def _scenario_of(record: Record) -> Scenario:
    """Without what the folder does not hold or a replay does not need: traces, load and faults."""
    settings: dict[str, Any] = record.settings | {"link": {}}
    for heading in ("channel", "processor"):
        if {"trace", "load"} & set(settings[heading]):
            settings[heading] = {}
    return scenario_of(record, settings)


class _Judge:
    def __init__(self, record: Record, scenario: Scenario, arithmetic: Arithmetic) -> None:
        self.worst = 0.0
        self._world = World(scenario)
        self._drawn = {
            part: scenario.settings[part] == record.settings[part]
            for part in ("channel", "processor")
        }
        recorded_on = description_of(record)["target"] or {"precision": "double"}
        then = Arithmetic(scenario, recorded_on["precision"], viper=False)
        self._checkers = [
            Checker(scenario, each, check_grants=False) for each in (then, arithmetic)
        ]

    def plant_differs(self, step: Step) -> dict[str, Any] | None:
        world = self._world
        if not _close(step.x, world.x):
            return _difference(step, "x", list(step.x), list(world.x))
        world.x = step.x
        offer = world.offer()
        if not _close(step.y, offer.y):
            return _difference(step, "y", list(step.y), list(offer.y))
        # A trace is not in the folder, so there only the sensor's part of beta can be checked.
        if step.beta != offer.beta and (
            self._drawn["channel"] or SILENT in (step.beta, offer.beta)
        ):
            return _difference(step, "beta", step.beta, offer.beta)
        granted = offer.granted if step.beta == DELIVERED and step.heard else 0
        if self._drawn["processor"] and step.n != granted:
            return _difference(step, "N", step.n, granted)
        world.advance(step.u)
        return None

    def controller_differs(self, step: Step, again: Step) -> dict[str, Any] | None:
        explained = [c.add(each) for c, each in zip(self._checkers, (step, again), strict=True)]
        if step.n != again.n:
            return _difference(step, "N", step.n, again.n)
        if step.level != again.level:
            return _difference(step, "lambda", step.level, again.level)
        if step.late or step.u == again.u:  # a late step applied the fallback, not the answer
            return None
        if not all(explained):
            return _difference(step, "u", list(step.u), list(again.u))
        gaps = [abs(a - b) for a, b in zip(step.u, again.u, strict=True)]
        self.worst = max([self.worst, *filter(math.isfinite, gaps)])
        return None


def _close(a: Vector, b: Vector) -> bool:
    """Another machine's math library may differ in the last places."""
    return math.dist(a, b) <= 1e-11 * math.hypot(*a) + 1e-300


def _difference(step: Step, what: str, recorded: Any, replayed: Any) -> dict[str, Any]:
    return {"k": step.k, "what": what, "recorded": recorded, "replayed": replayed}
