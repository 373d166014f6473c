"""The worst link and the smallest buffer with which the loop is still certified."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ..scenario.parts import Independent, Markov
from .criteria import Conditions
from .radii import most_iterations

Certifies = Callable[[Conditions], bool]

_GRID = 20
_BISECTIONS = 22
_MOST_BUFFERS_TRIED = 64


def with_delivery(conditions: Conditions, q: float) -> Conditions:
    """The same loop on a link that delivers a share q. Bursts keep their length if they can."""
    channel = conditions.channel
    if isinstance(channel, Independent) or q == 0:
        return replace(conditions, channel=Independent(np.array([1 - q, q])))
    to_good = min(channel.transition[0, 1] or 1.0, q / (1 - q) if q < 1 else 1.0)
    to_bad = min(to_good * (1 - q) / q, 1.0)
    transition = np.array([[1 - to_good, to_good], [to_bad, 1 - to_bad]])
    return replace(conditions, channel=Markov(transition))


def lowest_q(conditions: Conditions, certifies: Certifies) -> float | None:
    """The q from which on every link is certified. None if not even a perfect one is."""
    # Walk down before bisecting: the mean-square radius need not be monotonic in q.
    good = None
    for bad in np.linspace(1, 0, _GRID + 1).tolist():
        if not certifies(with_delivery(conditions, bad)):
            break
        good = bad
    if not good:
        return good
    for _ in range(_BISECTIONS):
        middle = (good + bad) / 2
        good, bad = (
            (middle, bad) if certifies(with_delivery(conditions, middle)) else (good, middle)
        )
    return float(good)


def smallest_buffer(conditions: Conditions, certifies: Certifies) -> int | None:
    """None if no buffer that the processor can fill is certified."""
    longest = most_iterations(conditions.processor)
    sizes = {*range(1, min(max(longest, 1), _MOST_BUFFERS_TRIED) + 1), conditions.buffer}
    return next((n for n in sorted(sizes) if certifies(replace(conditions, buffer=n))), None)
