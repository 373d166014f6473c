"""How far rounding alone can move a planned input, found by Monte Carlo arithmetic.

A fixed tolerance is too tight where terms cancel or a branch is on edge, and too loose elsewhere.
So the model is run again with every constant and result nudged by the target's own rounding error,
and the scatter of those shadow runs is the tolerance.
"""

import ast
import builtins
import math
import operator
import random
import struct
from collections.abc import Callable
from types import SimpleNamespace
from typing import Any

from ..model.model import Model, Vector
from .reference import roll_out

EPSILON = {"single": 2.0**-23, "double": 2.0**-52}
_SMALLEST = {"single": 1e-30, "double": 1e-290}  # boards flush the smallest numbers to zero
_SHADOWS = 48
_MARGIN = 6.0
# The RP2040's ROM computes these to a fixed absolute error, so small results are less exact.
_ABSOLUTE_ERROR = {"sin", "cos", "tan", "asin", "acos", "atan", "atan2", "log", "log2", "log10"}


def to_single(x: Vector) -> tuple[float, ...]:
    return struct.unpack(f"{len(x)}f", struct.pack(f"{len(x)}f", *x))


class Rounding:
    def __init__(self, model: Model, precision: str) -> None:
        self._epsilon = EPSILON[precision]
        self._smallest = _SMALLEST[precision]
        self._single = precision == "single"
        self._random = random.Random(0)
        self._number = _noisy_float(self._nudge)
        tree = _NudgedLiterals().visit(ast.parse(model.source))
        self._code = compile(ast.fix_missing_locations(tree), model.file, "exec")
        self._builtins = vars(builtins) | {
            "__import__": self._import,
            "print": lambda *_args, **_options: None,
        }

    def explains(self, u: Vector, expected: Vector, sample: Vector, age: int) -> bool:
        """Whether rounding can turn `expected`, input `age` of the plan for `sample`, into `u`."""
        allowed = [4 * self._epsilon * abs(value) + self._smallest for value in expected]
        deviations = [abs(a - b) for a, b in zip(u, expected, strict=True)]
        for _ in range(_SHADOWS):
            if all(map(operator.le, deviations, allowed)):
                return True
            for i, value in enumerate(self._shadow(sample, age)):
                allowed[i] = max(allowed[i], _MARGIN * abs(value - expected[i]))
        return all(map(operator.le, deviations, allowed))

    def _shadow(self, sample: Vector, age: int) -> list[float]:
        names = {"__name__": "model", "__builtins__": self._builtins, "_literal": self._literal}
        try:
            exec(self._code, names)
            x = tuple(map(self._number, sample))
            return [float(value) for value in roll_out(names["f"], names["kappa"], x, age + 1)[-1]]
        except Exception:  # a nudge left the model's domain, so this shadow says nothing
            return []

    def _nudge(self, value: Any, floor: float = 0.0) -> Any:
        if not isinstance(value, float):
            return value
        value = float(value)
        if not (value.is_integer() and abs(value) < 2**24 and not floor):
            value += self._random.uniform(-1, 1) * self._epsilon * max(abs(value), floor)
        return self._number(value)

    def _literal(self, value: float) -> Any:
        exact = not self._single or abs(value) > 3e38 or to_single([value])[0] == value
        return self._number(value) if exact else self._nudge(value)

    def _import(self, name: str, *args: Any, **options: Any) -> Any:
        if name != "math":
            return __import__(name, *args, **options)
        public = {key: value for key, value in vars(math).items() if not key.startswith("_")}
        return SimpleNamespace(**{key: self._from_math(key, public[key]) for key in public})

    def _from_math(self, name: str, value: Any) -> Any:
        if not callable(value):
            return self._literal(value)
        floor = 1.0 if self._single and name in _ABSOLUTE_ERROR else 0.0
        return lambda *args: self._nudge(value(*args), floor)


class _NudgedLiterals(ast.NodeTransformer):
    def visit_Constant(self, node: ast.Constant) -> ast.expr:
        if isinstance(node.value, float):
            return ast.Call(ast.Name("_literal", ast.Load()), [node], [])
        return node


def _noisy_float(nudge: Callable[[Any], Any]) -> type[float]:
    """A float whose arithmetic passes each result through `nudge`."""

    def rounded(name: str) -> Callable[..., Any]:
        exact = getattr(float, name)
        return lambda *operands: nudge(exact(*operands))

    binary = ["add", "sub", "mul", "truediv", "mod", "pow"]
    names = [*binary, *(f"r{name}" for name in binary), "neg", "abs"]
    return type("Noisy", (float,), {f"__{name}__": rounded(f"__{name}__") for name in names})
