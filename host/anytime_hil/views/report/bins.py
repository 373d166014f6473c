"""Reduces a record of any length to at most 600 bins, keeping each bin's least and greatest."""

import math
from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from ...model.model import Matrix
from ...record import Record
from ...record.reader import columns_of, read_chunks
from .series import Series

MOST_BINS = 600


@dataclass(frozen=True)
class Envelope:
    """NaN where a bin holds no value."""

    low: Matrix
    high: Matrix

    @property
    def is_empty(self) -> bool:
        return bool(np.isnan(self.low).all())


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
    names, series = columns_of(record), Series(record)
    for chunk in read_chunks(record):
        chunk = chunk[chunk[:, 0] < record.steps]  # a run that is still going has grown since
        if not len(chunk):
            break
        column = dict(zip(names, chunk.T, strict=True))
        for name, (k, raw) in series.values(column).items():
            bins, values = k.astype(np.int64) // width, np.where(np.abs(raw) < 1e300, raw, np.nan)
            np.fmin.at(envelopes[name].low, bins, values)
            np.fmax.at(envelopes[name].high, bins, values)
        for name, k in series.events(column).items():
            totals[name] += np.bincount(k.astype(np.int64) // width, minlength=count)
    sizes = np.minimum(width, record.steps - width * np.arange(count))
    shares = {name: total / sizes for name, total in totals.items()}
    return Binned(record.steps, width, dict(envelopes), shares)
