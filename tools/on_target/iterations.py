"""Times one A1 iteration on the target: a plain transcription, and the generated models."""

import gc
from time import ticks_diff, ticks_us

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    Matrix = list[list[float]]

COUNT = 16


def times(matrix: "Matrix", vector: "list[float]") -> "list[float]":
    result = []
    for row in matrix:
        total = 0.0
        for i in range(len(vector)):
            total += row[i] * vector[i]
        result.append(total)
    return result


class Plain:
    """The paper's iteration as one would first write it."""

    def __init__(self, A: "Matrix", B: "Matrix", K: "Matrix") -> None:
        self.A, self.B, self.K = A, B, K

    def begin(self, _beta: int, x: "list[float]") -> None:
        self.chi = x
        self.buffer: Matrix = []

    def iterate(self) -> bool:
        u = [-value for value in times(self.K, self.chi)]
        self.buffer.append(u)
        free, forced = times(self.A, self.chi), times(self.B, u)
        self.chi = [free[i] + forced[i] for i in range(len(free))]
        return True


def generated(source: str) -> "Any":
    names: dict[str, Any] = {}
    exec(source, names)
    return names["controller"]()


def measure(controller: "Any", x: "Any") -> "tuple[float, float]":
    """Microseconds and bytes for each iteration after the first, which makes no prediction."""
    controller.begin(1, x)
    iterate = controller.iterate
    iterate()
    gc.collect()
    before = gc.mem_alloc()
    began = ticks_us()
    for _ in range(COUNT):
        iterate()
    took = ticks_diff(ticks_us(), began)
    allocated = gc.mem_alloc() - before
    return took / COUNT, allocated / COUNT
