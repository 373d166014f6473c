"""Reduces a record of any length to at most 600 bins, keeping each bin's least and greatest."""

import math
from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from anytime import DELIVERED, LOST, SILENT

from ...model.model import Matrix, Model
from ...record import Record
from ...record.reader import actual_of, columns_of, read_chunks

MOST_BINS = 600
MOST_STATES, MOST_INPUTS = 8, 4  # that get a chart of their own


@dataclass(frozen=True)
class Envelope:
    """NaN where a bin holds no value."""

    low: Matrix
    high: Matrix


@dataclass(frozen=True)
class Binned:
    steps: int
    width: int  # steps in a bin
    envelopes: dict[str, Envelope]
    shares: dict[str, Matrix]  # of each bin's steps


def bin_record(record: Record) -> Binned:
    width = max(math.ceil(record.steps / MOST_BINS), 1)
    count = math.ceil(record.steps / width)
    envelopes: dict[str, Envelope] = defaultdict(lambda: Envelope(*np.full((2, count), np.nan)))
    totals: dict[str, Matrix] = defaultdict(lambda: np.zeros(count))
    names, model = columns_of(record), actual_of(record)
    for chunk in read_chunks(record):
        chunk = chunk[chunk[:, 0] < record.steps]  # a run that is still going has grown since
        if not len(chunk):
            break
        bins = chunk[:, 0].astype(np.int64) // width
        starts = np.flatnonzero(np.diff(bins, prepend=-1))
        at = bins[starts]
        series, events = _series(model, dict(zip(names, chunk.T, strict=True)))
        for name, raw in series.items():
            values, each = np.where(np.abs(raw) < 1e300, raw, np.nan), envelopes[name]
            each.low[at] = np.fmin(each.low[at], np.fmin.reduceat(values, starts))
            each.high[at] = np.fmax(each.high[at], np.fmax.reduceat(values, starts))
        for name, happened in events.items():
            totals[name][at] += np.add.reduceat(happened.astype(float), starts)
    sizes = np.minimum(width, record.steps - width * np.arange(count))
    shares = {name: total / sizes for name, total in totals.items()}
    return Binned(record.steps, width, dict(envelopes), shares)


def _series(model: Model, column: dict[str, Matrix]) -> tuple[dict[str, Matrix], dict[str, Matrix]]:
    beta, n, level = column["beta"], column["N"], column["lambda"]
    late = column.get("late", 0 * n) > 0
    states = [column[f"x{i + 1}"] for i in range(model.states)]
    series = {"norm": np.hypot.reduce([0 * n, *states]), "lambda": level}
    series |= {f"x{i + 1}": values for i, values in enumerate(states[:MOST_STATES])}
    kinds = {
        "fresh": ~late & (n > 0),
        "buffered": ~late & (n == 0) & (level > 0),
        "zero": ~late & (level == 0),
        "late": late,
    }
    for i in range(min(model.inputs, MOST_INPUTS)):
        for kind, mask in kinds.items():
            series[f"u{i + 1} {kind}"] = np.where(mask, column[f"u{i + 1}"], np.nan)
    if "latency_us" in column:
        series["latency"] = np.where(column["latency_us"] < 0, np.nan, column["latency_us"] / 1e3)
    heard = column.get("heard", 1 + 0 * n) > 0
    events = {
        "delivered": beta == DELIVERED,
        "preempted": (beta == DELIVERED) & (n == 0) & heard,
        "lost": beta == LOST,
        "silent": beta == SILENT,
    }
    return series, events | ({"late": late} if "late" in column else {})
