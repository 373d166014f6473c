"""Sums up a run as it goes, in memory that does not grow with it."""

import math
from typing import Any

from anytime import DELIVERED, SILENT

from ..ground.spread import Spread
from ..loop.step import LATE_HOST, LATE_TARGET, Step


class Tally:
    def __init__(self, buffer: int) -> None:
        self.steps = 0
        self._squares = 0.0
        self._peak = 0.0
        self._betas = [0, 0, 0]
        self._iterations = [0] * (buffer + 1)
        self._fresh = self._buffered = 0
        self._late = [0, 0, 0]
        self._unanswered = 0
        self._first, self._compute, self._latency = Spread(), Spread(), Spread()

    def add(self, step: Step) -> None:
        _, beta, n, level, x, _, _, first_us, compute_us, latency_us, late, heard = step
        self.steps += 1
        size = math.hypot(*x)
        self._squares += size * size
        if size > self._peak:
            self._peak = size
        self._betas[beta] += 1
        if late:
            self._late[late] += 1
        elif n:
            self._fresh += 1
        elif level:
            self._buffered += 1
        if latency_us < 0:
            self._unanswered += 1
            return  # N is known only for some of these, which would bias its distribution
        self._latency.add(latency_us)
        if beta == DELIVERED and heard:
            self._iterations[min(n, len(self._iterations) - 1)] += 1
            self._first.add(first_us)
            self._compute.add(compute_us)

    def summary(self, description: dict[str, Any]) -> dict[str, Any]:
        """The part of the summary that follows from the steps, under run.json's `description`."""
        steps, samples = self.steps, sum(self._iterations)
        late = self._late[LATE_TARGET] + self._late[LATE_HOST]
        summary: dict[str, Any] = {
            "steps": steps,
            "status": description["status"],
            "diverged": description["status"] == "diverged",
            "cost": self._squares / steps if steps else None,
            "peak": self._peak,
            "utilization": 100 * (steps - self._betas[SILENT]) / steps if steps else None,
            "samples": dict(zip(("lost", "delivered", "silent"), self._betas, strict=True)),
            "inputs": {
                "fresh": self._fresh,
                "buffered": self._buffered,
                "zero": steps - self._fresh - self._buffered - late,
            },
            "p": [count / samples for count in self._iterations] if samples else None,
            "logs": description.get("logs", {}),
        }
        if description["target"] is not None:
            summary |= {
                "target": description["target"],
                "late": late,
                "late_by": {"target": self._late[LATE_TARGET], "host": self._late[LATE_HOST]},
                "unanswered": self._unanswered,
                "timing": {
                    "first_us": self._first.summary(),
                    "compute_us": self._compute.summary(),
                    "latency_us": self._latency.summary(),
                },
            }
        return summary
