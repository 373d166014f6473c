"""The charts of a report."""

from html import escape

import numpy as np

from ...record import Record
from ...record.reader import actual_of
from .bins import MOST_INPUTS, MOST_STATES, Binned
from .svg import Strip

_INPUT_KINDS = ("fresh", "buffered", "zero", "late")
_COLOURS = 6  # run0 to run5 in the style sheet


def legend(entries: dict[str, str]) -> str:
    """`entries` maps each label to its style."""
    keys = (
        f'<span><i class="{style}"></i>{escape(label)}</span>' for label, style in entries.items()
    )
    return f'<p class="legend">{"".join(keys)}</p>'


def norms(runs: list[tuple[Record, Binned]], labels: list[str]) -> str:
    """|x| for each run, against the sensor's threshold."""
    strip = Strip("|x|", max(binned.steps for _, binned in runs), 150)
    thresholds = {record.settings["sensor"]["threshold"] for record, _ in runs} - {0}
    drawn = {i: binned for i, (_, binned) in enumerate(runs) if binned.steps}
    highs = [binned.envelopes["norm"].high for binned in drawn.values()]
    strip.scale([*highs, np.array(list(thresholds))], log=True)
    for i, binned in drawn.items():
        strip.line(binned, binned.envelopes["norm"], f"run{i % _COLOURS}")
    named = ", ".join(f"{threshold:g}" for threshold in sorted(thresholds))
    for threshold in thresholds:
        strip.level(threshold, f"threshold d = {named}")
    if len(runs) == 1:
        return strip.svg()
    keys = {label: f"run{i % _COLOURS}" for i, label in enumerate(labels)}
    return legend(keys) + strip.svg(runs[0][0].settings["period"])


def states(record: Record, binned: Binned) -> str:
    count = actual_of(record).states
    named = titles(record, "x", "states", "units", count)[:MOST_STATES]
    charts = [norms([(record, binned)], [])]
    for i, title in enumerate(named):
        envelope, strip = binned.envelopes[f"x{i + 1}"], Strip(title, binned.steps, 70)
        strip.scale([envelope.low, envelope.high])
        strip.line(binned, envelope, "run0")
        charts.append(strip.svg(record.settings["period"] if i + 1 == len(named) else None))
    return "".join(charts) + _left_out(count - MOST_STATES, "states")


def inputs(record: Record, binned: Binned) -> str:
    count = actual_of(record).inputs
    named = titles(record, "u", "inputs", "input_units", count)[:MOST_INPUTS]
    kinds = [kind for kind in _INPUT_KINDS if kind != "late" or "late" in binned.shares]
    charts = [legend({kind: kind for kind in kinds})]
    for i, title in enumerate(named):
        envelopes = {kind: binned.envelopes[f"u{i + 1} {kind}"] for kind in kinds}
        strip = Strip(title, binned.steps, 90)
        strip.scale([side for each in envelopes.values() for side in (each.low, each.high)])
        for kind, envelope in envelopes.items():
            strip.stems(binned, envelope, kind)
        charts.append(strip.svg(record.settings["period"] if i + 1 == len(named) else None))
    return "".join(charts) + _left_out(count - MOST_INPUTS, "inputs")


def timeline(record: Record, binned: Binned) -> str:
    events = Strip(
        "samples; preempted means delivered with N = 0", binned.steps, 20 * len(binned.shares)
    )
    events.lanes(binned)
    level, envelope = Strip("buffer level λ", binned.steps, 70), binned.envelopes["lambda"]
    level.scale([envelope.high, np.ones(1)], whole=True)
    if binned.width > 1:
        level.line(binned, envelope, "buffered")
    else:
        level.stems(binned, envelope, "buffered")
    return events.svg() + level.svg(record.settings["period"])


def latency(record: Record, binned: Binned) -> str:
    envelope, period = binned.envelopes["latency"], record.settings["period"]
    strip = Strip("latency from request to u(k), by the host's clock (ms)", binned.steps, 90)
    realtime = "late" in binned.shares
    strip.scale([envelope.low, envelope.high, np.array([period * 1e3] * realtime)], log=True)
    strip.line(binned, envelope, "run0")
    if realtime:
        strip.level(period * 1e3, "period")
    return strip.svg(period)


def titles(record: Record, letter: str, names_key: str, units_key: str, count: int) -> list[str]:
    plant = record.settings["plant"]
    names = plant.get(names_key)
    if not isinstance(names, list):
        names = [f"{letter}{i + 1}" for i in range(count)]
    units = plant.get(units_key, [""] * count)
    return [f"{n} ({unit})" if unit else n for n, unit in zip(names, units, strict=False)]


def _left_out(count: int, noun: str) -> str:
    return f'<p class="note">steps.csv has the other {count} {noun}.</p>' if count > 0 else ""
