"""A timeout that leaves out the time for which the host was suspended."""

from time import perf_counter

_LONGEST_WAIT_S = 0.25


class Patience:
    """Wait for at most `wait_s` between two looks at `is_over`. A longer gap was the host's."""

    def __init__(self, seconds: float) -> None:
        self.wait_s = min(seconds / 4, _LONGEST_WAIT_S)
        self.spent_s = 0.0
        self._seconds = seconds
        self._looked_at = perf_counter()

    def is_over(self) -> bool:
        now = perf_counter()
        self.spent_s += min(now - self._looked_at, 2 * self.wait_s)
        self._looked_at = now
        return self.spent_s >= self._seconds
