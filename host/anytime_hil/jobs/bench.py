"""`bench`: what one model costs on one target."""

import statistics
from dataclasses import dataclass, field, replace
from decimal import ROUND_UP, Context
from importlib.util import find_spec
from typing import Any

from anytime import DELIVERED

from ..boards import Target, TargetChoice, as_target, connect
from ..link.port import Port
from ..link.remote import RemoteController
from ..loop.controller import Offer
from ..loop.world import World
from ..scenario import Scenario, ScenarioSource, load_scenario
from ..scenario.logs import logs_to_json, warn_of_doubts
from ..scenario.parts import Load

_ROOMY_PERIOD_S = 10.0


@dataclass(frozen=True)
class Bench:
    """Medians. Times are by the target's clock, except the round trip."""

    first_iteration_us: float  # kappa alone
    iteration_us: float  # f and kappa; the same as the first with a buffer of 1
    first_output_us: float  # from the request to u(k)
    fill_us: float  # a whole timed step that fills the buffer, with no competing task
    round_trip_us: float
    shortest_period: float  # seconds: fill_us, plus the round trip unless the target is emulated
    heap_used: int  # by the model and the controller
    heap_free: int
    allocated_per_iteration: float  # bytes
    buffer: int
    arithmetic: str  # double, single, "fixed, viper" or "fixed, bytecode"
    target: dict[str, Any]
    logs: dict[str, Any] = field(default_factory=dict)  # how the scenario's were read
    code: str = "python"  # what ran: or native, or bytecode for the flat form
    by_code: dict[str, dict[str, float]] = field(default_factory=dict)  # Python beside native
    iteration: float = 0.0  # seconds, for processor.iteration: the slower of the two, rounded up


def bench(
    scenario: ScenarioSource, *, target: TargetChoice = None, port: str | None = None
) -> Bench:
    """Time the scenario's model, from its initial state, on `target` or `port`."""
    loaded, chosen = load_scenario(scenario), as_target(target, port)
    warn_of_doubts(loaded.logs.values())
    with connect(chosen) as opened:
        result = _measure(loaded, opened, chosen)
        other = "python" if loaded.controller.code == "native" else "native"
        if result.code != "python" or (other == "native" and _compiles(loaded, result.target)):
            changed = replace(loaded, controller=replace(loaded.controller, code=other))
            result.by_code.update(_measure(changed, opened, chosen).by_code)
    return result


def _compiles(scenario: Scenario, target: dict[str, Any]) -> bool:
    floats = scenario.controller.arithmetic == "float"
    return bool(floats and scenario.on_board.graphs and target["core"] and find_spec("llvmlite"))


def _measure(scenario: Scenario, port: Port, chosen: Target) -> Bench:
    emulated, size = chosen.name == "pico", scenario.controller.size
    world = World(scenario)
    world.offer()
    y, r = world.sensed[4:6]
    idle = Load(share=0.0, deadline=_ROOMY_PERIOD_S / 2)
    timed = replace(scenario, period=_ROOMY_PERIOD_S, processor=idle)
    remote = RemoteController(port, timed, slowdown=chosen.slowdown)
    remote.configure(realtime=False)
    round_trip_us = remote.round_trip_s(3 if emulated else 51) * 1e6
    trials = [remote.measure(Offer(k, DELIVERED, y, 0, r)) for k in range(3 if emulated else 21)]
    heap_free = remote.finish()["heap_free"]

    median = {key: statistics.median(trial[key] for trial in trials) for key in trials[0]}
    arithmetic, code = remote.arithmetic.precision, remote.arithmetic.program.code
    if remote.arithmetic.fixed:
        arithmetic += ", viper" if remote.arithmetic.viper else ", bytecode"
    iteration = {
        "first_iteration_us": median["first_us"],
        "iteration_us": median["tail_us"] / (size - 1) if size > 1 else median["first_us"],
        "allocated_per_iteration": median["allocated"] / size,
    }
    return Bench(
        **iteration,
        first_output_us=median["output_us"],
        fill_us=median["step_us"],
        round_trip_us=round_trip_us,
        shortest_period=(median["step_us"] + (0 if emulated else round_trip_us)) / 1e6,
        heap_used=remote.target["heap_free"] - heap_free,
        heap_free=heap_free,
        buffer=size,
        arithmetic=arithmetic,
        target=remote.target,
        logs=logs_to_json(scenario.logs),
        code=code,
        by_code={code: iteration},
        iteration=_rounded_up(max(iteration["iteration_us"], median["first_us"], 1) / 1e6),
    )


def _rounded_up(seconds: float) -> float:
    """To two digits."""
    return float(Context(prec=2, rounding=ROUND_UP).create_decimal(f"{seconds:.9f}"))
