"""A model applied to many states at once. States and inputs are arrays of (components, runs)."""

import ast
import builtins
import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import lru_cache, reduce
from types import SimpleNamespace
from typing import Any

import numpy as np

from ..model.model import FAILURES, Linear, Matrix, Model
from ..model.watchdog import watchdog

# math's name, and numpy's where it differs. With the rest, a model runs one state at a time.
_MATH = {name: name for name in ("sin", "cos", "tan", "sinh", "cosh", "tanh", "exp", "sqrt")}
_MATH |= {"fabs": "fabs", "copysign": "copysign", "atan": "arctan", "atan2": "arctan2"}


class OneAtATime:
    """For any model."""

    def __init__(self, model: Model) -> None:
        self._model = model
        self._names = model.load()

    def f(self, x: Matrix, u: Matrix) -> Matrix:
        return self._apply("f", self._model.states, x, u)

    def kappa(self, x: Matrix) -> Matrix:
        return self._apply("kappa", self._model.inputs, x)

    def _apply(self, name: str, size: int, *arguments: Matrix) -> Matrix:
        function, results = self._names[name], []
        columns = (zip(*argument.tolist(), strict=True) for argument in arguments)
        for vectors in zip(*columns, strict=True):
            try:
                result = tuple(map(float, function(*vectors)))
            except FAILURES as error:
                self._model.raise_unless_blow_up(error)
                result = (math.inf,) * size
            if len(result) != size:
                problem = f"{name} returned {len(result)} values, expected {size}"
                raise self._model.bad_result(problem)
            self._model.refuse_nan(name, result, *vectors)
            results.append(result)
        return np.ascontiguousarray(np.array(results).reshape(-1, size).T)


class OnArrays:
    """The model's own code, with a whole array of runs in the place of each float."""

    def __init__(self, model: Model) -> None:
        own = {
            "min": _across(min, np.minimum),
            "max": _across(max, np.maximum),
            "__import__": _import,
        }
        source = ast.unparse(_TruthsAsNumbers().visit(ast.parse(model.source)))
        self._names = replace(model, source=source).load(__builtins__=vars(builtins) | own)

    def f(self, x: Matrix, u: Matrix) -> Matrix:
        return self._apply("f", x, u)

    def kappa(self, x: Matrix) -> Matrix:
        return self._apply("kappa", x)

    def _apply(self, name: str, *arguments: Matrix) -> Matrix:
        # Floats raise on these, where arrays would go on with a value that min or max can hide.
        with np.errstate(divide="raise", invalid="raise"):
            return _stacked(self._names[name](*map(_rows, arguments)), arguments[0].shape[1])


class _TruthsAsNumbers(ast.NodeTransformer):
    """True + True is 2 in Python, and True in numpy."""

    def visit_Compare(self, node: ast.Compare) -> ast.AST:
        self.generic_visit(node)
        return ast.BinOp(node, ast.Mult(), ast.Constant(1))


class ByMatrices:
    def __init__(self, linear: Linear) -> None:
        self._A, self._B, self._law = linear.A, linear.B, -linear.K
        self._limit = np.array(linear.u_max or [math.inf])[:, None]
        self._limited = linear.u_max is not None

    def f(self, x: Matrix, u: Matrix) -> Matrix:
        following = self._A @ x
        following += self._B @ u if len(u) > 1 else self._B * u
        return following

    def kappa(self, x: Matrix) -> Matrix:
        u = self._law @ x
        return np.clip(u, -self._limit, self._limit, out=u) if self._limited else u


BatchModel = OneAtATime | OnArrays | ByMatrices


def batch_model(model: Model) -> BatchModel:
    if model.linear:
        return ByMatrices(model.linear)
    return _on_arrays(model.file, model.source, model.states, model.inputs) or OneAtATime(model)


@lru_cache(maxsize=16)
def _on_arrays(file: str, source: str, states: int, inputs: int) -> OnArrays | None:
    """Not only must it run that way: it must give what it gives one state at a time."""
    model, runs = Model(file, source, states, inputs), 24
    random, scales = np.random.default_rng(0), np.geomspace(0.01, 30, runs)
    x, u = (random.standard_normal((size, runs)) * scales for size in (states, inputs))
    try:
        fast, slow = OnArrays(model), OneAtATime(model)
        with watchdog(file):
            pairs = [(fast.f(x, u), slow.f(x, u))]
            if model.load().get("kappa"):  # a plant.actual may have none
                pairs.append((fast.kappa(x), slow.kappa(x)))
    except FAILURES:
        return None
    same = all(a.shape == b.shape and np.allclose(a, b, 1e-9, 1e-12) for a, b in pairs)
    return fast if same else None


def _rows(array: Matrix) -> list[Matrix]:
    view = array.view()
    view.flags.writeable = False  # `a = x[0]; a += 1` must fail, not change the state
    return [view[i] for i in range(len(view))]


def _stacked(rows: Sequence[Any], runs: int) -> Matrix:
    array = np.empty((len(rows), runs))
    for i, row in enumerate(rows):
        array[i] = row  # which may be a constant
    return array


def _across(plain: Callable[..., Any], pairwise: Any) -> Callable[..., Any]:
    def extreme(*values: Any) -> Any:
        candidates = list(values[0]) if len(values) == 1 else values
        if np.ndarray in map(type, candidates):
            return reduce(pairwise, candidates)
        return plain(candidates)

    return extreme


def _import(name: str, *args: Any, **options: Any) -> Any:
    if name != "math":
        return __import__(name, *args, **options)
    public = {key: value for key, value in vars(math).items() if not key.startswith("_")}
    return SimpleNamespace(**public | {key: getattr(np, same) for key, same in _MATH.items()})
