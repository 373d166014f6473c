"""Percentiles of times, in memory that does not grow with their number."""

import math
from collections import defaultdict


class Spread:
    """Percentiles of whole microseconds: exact below 256, and within 1% above."""

    def __init__(self) -> None:
        self._counts: defaultdict[int, int] = defaultdict(int)
        self._worst = 0

    def add(self, microseconds: int) -> None:
        if microseconds > self._worst:
            self._worst = microseconds
        if microseconds > 255:
            shift = microseconds.bit_length() - 8
            microseconds = microseconds >> shift << shift
        self._counts[microseconds] += 1

    def summary(self) -> dict[str, int] | None:
        if not self._counts:
            return None
        return {"median": self._at(0.5), "p99": self._at(0.99), "worst": self._worst}

    def _at(self, share: float) -> int:
        remaining = math.ceil(share * sum(self._counts.values()))
        for value in sorted(self._counts):
            remaining -= self._counts[value]
            if remaining <= 0:
                break
        return value
