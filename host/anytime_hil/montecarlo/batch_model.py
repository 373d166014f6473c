"""A model applied to many states at once. States and inputs are arrays of (components, runs)."""

import builtins
import math
from collections.abc import Callable, Iterable
from functools import lru_cache, reduce
from types import SimpleNamespace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..errors import ModelError
from ..models.model import Linear, Matrix, Model, blew_up

Mask = NDArray[np.bool_]

# math's name, and numpy's where it differs. With the rest, a model runs one state at a time.
_MATH = {name: name for name in ("sin", "cos", "tan", "sinh", "cosh", "tanh", "exp", "sqrt")}
_MATH |= {"fabs": "fabs", "copysign": "copysign", "atan": "arctan", "atan2": "arctan2"}


class OneAtATime:
    """For any model. Only the runs that are `needed` are computed; the rest stay as they were."""

    def __init__(self, model: Model) -> None:
        self._model = model
        self._names = model.load()

    def f(self, x: Matrix, u: Matrix, out: Matrix, needed: Callable[[], Mask]) -> None:
        self._apply("f", [x, u], out, needed())

    def kappa(self, x: Matrix, out: Matrix, needed: Callable[[], Mask]) -> None:
        self._apply("kappa", [x], out, needed())

    def _apply(self, name: str, arguments: list[Matrix], out: Matrix, needed: Mask) -> None:
        function, size, results = self._names[name], len(out), []
        columns = (zip(*argument[:, needed].tolist(), strict=True) for argument in arguments)
        for vectors in zip(*columns, strict=True):
            try:
                result = tuple(map(float, function(*vectors)))
            except Exception as error:
                if not blew_up(error, self._model.file):
                    raise self._model.fault(error) from error
                result = (math.inf,) * size
            if len(result) != size:
                raise ModelError(
                    f"{self._model.file}: {name} returned {len(result)} values, expected {size}"
                )
            results.append(result)
        out[:, needed] = np.array(results).reshape(-1, size).T


class OnArrays:
    """The model's own code, with a whole array of runs in the place of each float."""

    def __init__(self, model: Model) -> None:
        own = {"min": _across(np.minimum), "max": _across(np.maximum), "__import__": _import}
        self._names = model.load(__builtins__=vars(builtins) | own)

    def f(self, x: Matrix, u: Matrix, out: Matrix, _needed: object) -> None:
        _fill(out, self._names["f"](_rows(x), _rows(u)))

    def kappa(self, x: Matrix, out: Matrix, _needed: object) -> None:
        _fill(out, self._names["kappa"](_rows(x)))


class ByMatrices:
    def __init__(self, linear: Linear) -> None:
        self._A, self._B, self._law = linear.A, linear.B, -linear.K
        self._limit = linear.u_max and np.array(linear.u_max)[:, None]

    def f(self, x: Matrix, u: Matrix, out: Matrix, _needed: object) -> None:
        np.dot(self._A, x, out=out)
        out += self._B @ u if len(u) > 1 else self._B * u

    def kappa(self, x: Matrix, out: Matrix, _needed: object) -> None:
        np.dot(self._law, x, out=out)
        if isinstance(self._limit, np.ndarray):
            np.clip(out, -self._limit, self._limit, out=out)


BatchModel = OneAtATime | OnArrays | ByMatrices


def batch_model(model: Model) -> BatchModel:
    if model.linear:
        return ByMatrices(model.linear)
    fits = _works_on_arrays(model.file, model.source, model.states, model.inputs)
    return OnArrays(model) if fits else OneAtATime(model)


@lru_cache(maxsize=16)
def _works_on_arrays(file: str, source: str, states: int, inputs: int) -> bool:
    """Not only must it run: it must give what it gives one state at a time."""
    model, runs = Model(file, source, states, inputs), 24
    random, scales = np.random.default_rng(0), np.geomspace(0.01, 30, runs)
    x, u = (random.standard_normal((size, runs)) * scales for size in (states, inputs))
    results = []
    try:
        for way in (OnArrays(model), OneAtATime(model)):
            both = np.zeros((states + inputs, runs))
            way.f(x, u, both[:states], lambda: np.ones(runs, bool))
            if model.load().get("kappa"):  # a plant.actual may have none
                way.kappa(x, both[states:], lambda: np.ones(runs, bool))
            results.append(both)
    except Exception:
        return False
    return bool(np.allclose(results[0], results[1], rtol=1e-9, atol=1e-12))


def _rows(array: Matrix) -> tuple[Matrix, ...]:
    view = array.view()
    view.flags.writeable = False  # `a = x[0]; a += 1` must fail, not change the state
    return tuple(view)


def _fill(out: Matrix, rows: Iterable[Any]) -> None:
    for target, row in zip(out, rows, strict=True):
        target[...] = row


def _across(pairwise: Any) -> Callable[..., Any]:
    def extreme(*values: Any) -> Any:
        candidates = list(values[0] if len(values) == 1 else values)
        if any(isinstance(value, np.ndarray) for value in candidates):
            return reduce(pairwise, candidates)
        return (min if pairwise is np.minimum else max)(candidates)

    return extreme


def _import(name: str, *args: Any, **options: Any) -> Any:
    if name != "math":
        return __import__(name, *args, **options)
    public = {key: value for key, value in vars(math).items() if not key.startswith("_")}
    return SimpleNamespace(**public | {key: getattr(np, same) for key, same in _MATH.items()})
