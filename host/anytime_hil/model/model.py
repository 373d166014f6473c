"""A model as data. Nothing runs until `load` is called, so a record can be read safely."""

import math
import re
import traceback
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..ground.errors import ModelError
from .watchdog import Stuck

Vector = Sequence[float]
Matrix = NDArray[Any]
Limits = tuple[tuple[float, float], ...]  # the least and the most of each input

FAILURES = (Exception, SystemExit)  # all that a model can raise; Ctrl-C is the user's
_MODEST = 1e6  # a NaN from numbers below this is a fault, and from larger ones a blow-up


@dataclass(frozen=True, eq=False)
class Linear:
    """x+ = A x + B u with u = -K x, in discrete time. The limits have one entry per input."""

    A: Matrix
    B: Matrix
    K: Matrix
    u_max: tuple[float, ...] | None = None
    u_min: tuple[float, ...] | None = None  # None: -u_max

    @property
    def limits(self) -> Limits | None:
        return limits_of(self.u_min, self.u_max)

    @property
    def closed_loop(self) -> Matrix:
        return np.asarray(self.A - self.B @ self.K)


@dataclass(frozen=True, eq=False)
class Model:
    """`source` defines a discrete-time `f(x, u)` and `kappa(x)`, and perhaps `V(x)`."""

    file: str  # the name that errors give
    source: str
    states: int
    inputs: int
    linear: Linear | None = None
    alpha: float | None = None  # as the model file declares them
    rho: float | None = None
    limited: bool = False  # plant.u_max or plant.u_min clips kappa
    defines: dict[str, Sequence[int]] | None = None  # `signatures`, if not just f and kappa

    @property
    def signatures(self) -> dict[str, tuple[int, ...]]:
        """For each function of `source`, the lengths of its arguments and then of its result."""
        n, m = self.states, self.inputs
        defines = self.defines or {"f": (n, m, n), "kappa": (n, m)}
        return {name: tuple(lengths) for name, lengths in defines.items()}

    def load(self, **names: Any) -> dict[str, Any]:
        """Run the source with `names` predefined, and return its globals."""
        return run_source(self.source, self.file, names)

    def fault(self, error: BaseException) -> ModelError:
        if isinstance(error, ModelError) or _last_line(error, self.file):
            return model_fault(error, self.file)
        return self.bad_result(f"{type(error).__name__}: {error}")

    def raise_unless_blow_up(self, error: BaseException) -> None:
        if not blew_up(error, self.file):
            raise self.fault(error) from error

    def bad_result(self, problem: str) -> ModelError:
        """A result has no line of its own, so name the line that defines the function."""
        named = re.search(r"\b(f|kappa|V) returned", problem)
        lines = [
            self.source.count("\n", 0, found.start()) + 1
            for name in (named.groups() if named else ("f", "kappa"))
            if (found := re.search(rf"^(def {name}\b|{name} *=)", self.source, re.MULTILINE))
        ]
        place = f", line {' or '.join(map(str, lines))}" if lines and not self.linear else ""
        return ModelError(f"{self.file}{place}: {problem}")

    def refuse_nan(self, name: str, result: Vector, *arguments: Vector) -> None:
        if any(map(math.isnan, result)) and all(math.hypot(*v) < _MODEST for v in arguments):
            raise self.bad_result(f"{name} returned NaN near x = {list(arguments[0])}")

    def to_json(self) -> dict[str, Any]:
        linear = self.linear and {
            "A": self.linear.A.tolist(),
            "B": self.linear.B.tolist(),
            "K": self.linear.K.tolist(),
            "u_max": self.linear.u_max,
            "u_min": self.linear.u_min,
        }
        return vars(self) | {"linear": linear}

    @staticmethod
    def from_json(data: dict[str, Any]) -> "Model":
        linear = None
        if stored := data["linear"]:
            A, B, K = (np.array(stored[name], dtype=float) for name in "ABK")
            u_max, u_min = (tuple(stored.get(name) or ()) or None for name in ("u_max", "u_min"))
            linear = Linear(A, B, K, u_max, u_min)
        return replace(Model(**data), linear=linear)


def limits_of(u_min: Vector | None, u_max: Vector | None) -> Limits | None:
    if u_max is None:
        return None if u_min is None else tuple((least, math.inf) for least in u_min)
    return tuple(zip(u_min or [-most for most in u_max], u_max, strict=True))


def run_source(source: str, file: str, names: dict[str, Any]) -> dict[str, Any]:
    # The target shows what a model prints. The host runs it many times over, so stays quiet.
    namespace = {"__name__": "model", "print": _ignore} | names
    try:
        exec(compile(source, file, "exec"), namespace)
    except FAILURES as error:
        raise model_fault(error, file) from error
    return namespace


def model_fault(error: BaseException, file: str) -> ModelError:
    """Name the deepest line of the model that `error` passed through."""
    if isinstance(error, ModelError):
        return error
    if isinstance(error, SyntaxError) and error.filename == file:
        return ModelError(f"{file}, line {error.lineno}: {type(error).__name__}: {error.msg}")
    line = _last_line(error, file)
    cause = error if isinstance(error, Stuck) else f"{type(error).__name__}: {error}"
    return ModelError(f"{file}, line {line}: {cause}" if line else f"{file}: {cause}")


def _last_line(error: BaseException, file: str) -> int | None:
    places = traceback.walk_tb(error.__traceback__)
    lines = [line for frame, line in places if frame.f_code.co_filename == file]
    return lines[-1] if lines else None


def blew_up(error: BaseException, file: str) -> bool:
    """Whether the model failed because its numbers overflowed, as in sin(inf), and not by a bug."""
    if isinstance(error, OverflowError):
        return True
    frames = [f for f, _ in traceback.walk_tb(error.__traceback__) if f.f_code.co_filename == file]
    if not (frames and isinstance(error, ValueError)):
        return False
    for value in frames[-1].f_locals.values():
        numbers = value if isinstance(value, list | tuple) else [value]
        if any(isinstance(number, float) and not math.isfinite(number) for number in numbers):
            return True
    return False


def _ignore(*_args: object, **_options: object) -> None:
    pass
