"""How a log was read, for people and for JSON."""

from dataclasses import asdict, dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray


@dataclass(frozen=True)
class Reading:
    file: str
    column: str
    meaning: str  # delivered, lost, words, sequence, iterations or times
    packets: int  # for a processor, steps
    delivered: int  # for a processor, steps with N >= 1
    longest_outage: int
    set_aside: dict[str, int] = field(default_factory=dict)  # lines, by reason
    doubt: str | None = None  # the whole question

    def to_json(self) -> dict[str, Any]:
        return asdict(self)

    def line(self) -> str:
        return f"{self.file}: {self.packets:,} packets, longest outage {self.longest_outage:,}"


def longest_outage(values: NDArray[Any]) -> int:
    edges = np.flatnonzero(np.diff(values == 0, prepend=False, append=False))
    return int((edges[1::2] - edges[::2]).max(initial=0))
