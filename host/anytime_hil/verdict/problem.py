"""What there is to certify, gathered from a scenario, a record, a trace, or flags alone."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from anytime import DELIVERED, SILENT

from ..ground.errors import InputError
from ..model.model import Model
from ..record import Record, load_record
from ..record.format import RUN_FILE, STEPS_FILE
from ..record.reader import actual_of, columns_of, description_of, model_of, read_chunks
from ..scenario import ScenarioSource
from ..scenario.chance import build_channel, build_processor
from ..scenario.dynamics import build_models
from ..scenario.load import beyond_the_paper, read_settings
from ..scenario.overrides import apply_overrides
from ..scenario.parts import Independent, Load, Markov, Tasks, Trace
from ..scenario.plant import build_plant
from ..scenario.schema import Table, check_table, with_defaults
from .fit import UNSEEN, Counter, Fit, fit
from .sampler import Sampled

Source = ScenarioSource | Record | None
Known = Independent | Markov | Fit

_TRACE_SUFFIXES = (".csv", ".tsv", ".txt", ".log", ".dat")
_LONGEST_PLAN = 64  # that margins consider, for a processor that is never preempted


@dataclass(frozen=True)
class Problem:
    model: Model | None
    actual: Model | None  # None where the simulated plant is the model
    may_run_model: bool  # never a record's
    algorithm: str
    buffer: int
    threshold: float
    x0: tuple[float, ...] | None
    noisy: bool
    state_range: Any  # controller.range in fixed point, else None
    channel: Known
    processor: Known
    late_steps: int = 0
    sampled: Sampled | None = None  # what a record knows of its model


def gather(source: Source, overrides: Mapping[str, Any], *, measure: bool = True) -> Problem:
    """With `measure` off, a record's channel and processor are as stated, wherever they can be."""
    if isinstance(source, str | os.PathLike):
        path = Path(source)
        if os.path.isfile(path / RUN_FILE) or path.name in (RUN_FILE, STEPS_FILE):
            source = load_record(path)
        elif path.suffix.lower() in _TRACE_SUFFIXES:
            source, overrides = None, {"channel.trace": str(path), **overrides}
    if isinstance(source, Record):
        return _from_record(source, overrides, measure)

    if source is None:
        settings = check_table(apply_overrides({}, overrides, Path.cwd()))
        if "p" in settings.get("processor", {}):
            longest = max(len(settings["processor"]["p"]) - 1, 1)
            settings["controller"] = {"buffer": longest} | settings.get("controller", {})
        settings, folder = with_defaults(settings), Path.cwd()
    else:
        _, settings, folder = read_settings(source, overrides)
    _refuse_unjudged(settings)
    model = actual = None
    if settings.get("plant"):
        models = build_models(settings, folder)
        model, actual = models.model, models.actual
    channel, processor = _stated_channel(settings, folder), _stated_processor(settings, folder)
    return _problem(settings, model, actual, True, channel, processor)


def _refuse_unjudged(settings: Table) -> None:
    for key in beyond_the_paper(settings):
        raise InputError(f"certify cannot judge a loop with {key} yet")


def _stated_channel(settings: Table, folder: Path) -> Known:
    channel = build_channel(settings["channel"], 0, folder)
    return fit(Counter(1).add(channel.values)) if isinstance(channel, Trace) else channel


def _stated_processor(settings: Table, folder: Path) -> Known:
    longest = max(settings["controller"]["buffer"], _LONGEST_PLAN)
    processor = build_processor(settings | {"steps": 0}, longest, folder)
    if isinstance(processor, Load | Tasks):
        raise InputError(
            "processor.load leaves N to the target, so it has to be measured: "
            "`anytime run SCENARIO --out DIR`, then `anytime certify DIR`; or give --p"
        )
    if isinstance(processor, Trace):
        return fit(Counter(settings["controller"]["buffer"]).add(processor.values))
    return processor


def _from_record(record: Record, overrides: Mapping[str, Any], measure: bool) -> Problem:
    headings = {key.partition(".")[0].lower() for key in overrides}
    if headings & {"plant", "period"}:
        raise InputError("a record's plant and period cannot be changed; certify the scenario")
    settings = with_defaults(check_table(apply_overrides(record.settings, overrides, Path.cwd())))
    _refuse_unjudged(record.settings)
    _refuse_unjudged(settings)
    recorded = record.settings["controller"]
    names = columns_of(record)
    stated = set(headings)
    if not (measure or "late" in names):
        stated |= {
            heading
            for heading in ("channel", "processor")
            if not {"trace", "load"} & set(settings[heading])
        }

    deliveries = Counter(1)
    iterations = Counter(recorded["buffer"] if recorded["algorithm"] == "a1" else 1)
    late_steps = 0
    for chunk in [] if {"channel", "processor"} <= stated else read_chunks(record):
        beta, n = chunk[:, 1], chunk[:, 2]
        # A sample whose input came too late did the plant no good, so it counts as lost.
        late = chunk[:, names.index("late")] > 0 if "late" in names else np.zeros(len(n), bool)
        arrived = (beta == DELIVERED) & ~late
        deliveries.add(np.where(beta == SILENT, UNSEEN, arrived))
        iterations.add(np.where(arrived, n, UNSEEN))
        late_steps += int(late.sum())

    here = Path.cwd()
    channel = _stated_channel(settings, here) if "channel" in stated else fit(deliveries)
    processor = _stated_processor(settings, here) if "processor" in stated else fit(iterations)
    models = (model_of(record), actual_of(record))
    problem = _problem(settings, *models, False, channel, processor)
    stored = description_of(record)["sampled"]
    still_valid = stored and stored["threshold"] == problem.threshold
    sampled = Sampled.from_json(stored) if still_valid else None
    return replace(problem, late_steps=late_steps, sampled=sampled)


def _problem(
    settings: Table,
    model: Model | None,
    actual: Model | None,
    may_run_model: bool,
    channel: Known,
    processor: Known,
) -> Problem:
    plant = build_plant(settings["plant"], model, actual) if model and actual else None
    controller = settings["controller"]
    return Problem(
        model=model,
        actual=actual if model and actual and actual.source != model.source else None,
        may_run_model=may_run_model,
        algorithm=controller["algorithm"],
        buffer=controller["buffer"] if controller["algorithm"] == "a1" else 1,
        threshold=settings["sensor"]["threshold"],
        x0=plant.x0 if plant else None,
        noisy=bool(np.any(settings["sensor"].get("noise", 0)))
        or bool(plant and (any(plant.noise) or plant.disturbances)),
        state_range=controller.get("range") if controller["arithmetic"] == "fixed" else None,
        channel=channel,
        processor=processor,
    )
