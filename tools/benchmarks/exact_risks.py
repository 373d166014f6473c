"""Loops whose risk is known exactly, from absorbing Markov chains."""

from typing import Any, NamedTuple


class Case(NamedTuple):
    name: str
    scenario: dict[str, Any]
    exact: float


def _case(name: str, loop: dict[str, Any], limit: float, steps: int, exact: float) -> Case:
    safety = {"limits": {"x1": limit}, "mission": float(steps)}
    return Case(f"{name}, {steps:,} steps", loop | {"period": 1.0, "safety": safety}, exact)


_BASELINE = {"controller": {"algorithm": "baseline"}}
_PUSH = [{"kind": "step", "at": 0, "value": [1.0]}]
_PUSHED = _BASELINE | {
    "plant": {"A": [[2]], "B": [[1]], "K": [[2]], "x0": [1], "disturbance": _PUSH},
    "channel": {"q": 0.8},
}
_NOISY = _BASELINE | {
    "plant": {"A": [[1.2]], "B": [[1]], "K": [[0.9]], "x0": [0], "noise": 1},
    "channel": {"q": 0.7},
}
_BURSTY = {
    "plant": {"A": [[2]], "B": [[1]], "K": [[1.5]], "x0": [1]},
    "channel": {"to_bad": 0.1, "to_good": 0.5},
    "controller": {"buffer": 4},
}
CASES = [
    _case("pushed", _PUSHED, 510, 1000, 2.03214e-3),
    _case("pushed", _PUSHED, 2**21 - 2, 360_000, 3.01974e-9),
    _case("noisy", _NOISY, 12, 1000, 3.288e-2),
    _case("noisy", _NOISY, 100, 360_000, 1.43e-5),
    _case("A1 in bursts", _BURSTY, 15, 500, 2.10799e-2),
    _case("A1 in bursts", _BURSTY, 2**20 - 1, 500, 3.29329e-7),
]
