"""The controller's own state z: an estimate, an integral, a filter's memory.

The model's functions take one vector w, which is z followed by the set point r if there is one.
Steps are counted back from the present, as ages, so no counter grows with the run.
"""

from builtins import all, len, map, tuple  # as globals, a board finds them sooner
from math import isfinite

TYPE_CHECKING = False
if TYPE_CHECKING:
    from .controller import Dynamics, Vector

_LONGEST_BACKLOG = 64  # periods; without idle time, memory comes before speed


class Observer:
    """Keeps the inputs that were given, to carry z across losses and up to `delay` periods of age.

    `predict(w, u)` is w a period later, and `observe(w, y)` is w with a sample folded in. Without
    `observe`, z is the sample itself. `r` is the set point until the first sample brings one.
    """

    def __init__(
        self,
        predict: "Dynamics",
        observe: "Dynamics | None",
        z0: "Vector",
        r: "Vector" = (),
        delay: int = 0,
    ) -> None:
        self.z0 = self.z = tuple(z0)  # z is as the last sample left it
        self.start = self.z0 + tuple(r)
        self.delay = delay
        self.predictions = 0  # for whoever counts work, and resets this
        self._targets = len(r)
        self._predict = predict
        self._observe = observe
        self._usual_age = delay
        # Two lists from the same step on: the inputs up to the present, with None for a silent
        # step, and w as far as it has been worked out, with None where it has to start again.
        self._inputs: list[Vector | None] = []
        self._states: list[Vector | None] = [self.start if observe else None]

    def begin(self, u: "Vector") -> None:
        """Start a period whose input is `u`, unless `give` says otherwise."""
        self._inputs.append(u)
        if len(self._inputs) > self.delay + _LONGEST_BACKLOG:
            self._drop_oldest()

    def give(self, u: "Vector") -> None:
        self._inputs[-1] = u

    def hear_silence(self, age: int) -> None:
        """The plant was at its set point then, so that step takes no prediction."""
        at = len(self._inputs) - 1 - age
        self._inputs[at] = None
        del self._states[at + 1 :]

    def restart(self) -> None:
        self._states = [None]

    def estimate(self, y: "Vector", r: "Vector", age: int) -> "tuple[Vector, Vector]":
        """w at the sample's step, and brought from there to the present. `adopt` keeps it."""
        inputs, states = self._inputs, self._states
        at = len(inputs) - 1 - age
        if len(r) != self._targets:
            raise ValueError(f"r has {len(r)} values, expected {self._targets}")
        if self._observe:
            while len(states) <= at and states[-1] is not None:
                self._extend()
            w = states[at] if at < len(states) else None
            z = w[: len(self.z0)] if w and all(map(isfinite, w)) else self.z0
            w = tuple(self._observe(tuple(z) + tuple(r), y))
        else:
            w = tuple(y) + tuple(r)
        if len(w) != len(self.start):
            raise ValueError(f"observe returned {len(w) - len(r)} values, expected {len(self.z0)}")
        chi = w
        for i in range(at, at + age):
            chi = tuple(self._predict(chi, inputs[i]))  # type: ignore[arg-type]  # none is silent
        self.predictions += age
        return w, chi

    def adopt(self, w: "Vector", age: int) -> None:
        del self._inputs[: -1 - age]
        self._states = [w if self._observe else None]
        self._usual_age = age
        self.z = tuple(w[: len(self.z0)])

    def overrule(self, u: "Vector", z: "Vector") -> None:
        """Go on as if this period had given `u` and, unless it is empty, adopted `z`."""
        self.give(u)
        if z and (w := self._states[0]):
            self.z = tuple(z)
            self._states = [self.z + tuple(w[len(z) :])]

    def catch_up(self) -> bool:
        """Make one prediction that the next sample will need. False if there is none left."""
        inputs, states = self._inputs, self._states
        while len(inputs) > self.delay and (len(states) > 1 or states[0] is None):
            self._drop_oldest()
        if states[-1] is None or len(states) > len(inputs) - self._usual_age:
            return False
        self._extend()
        return True

    def _drop_oldest(self) -> None:
        if len(self._states) == 1:
            self._extend()
        self._states.pop(0)
        self._inputs.pop(0)

    def _extend(self) -> None:
        w, u = self._states[-1], self._inputs[len(self._states) - 1]
        if w is not None and u is not None:
            self.predictions += 1
            try:
                w = tuple(self._predict(w, u))
            except (OverflowError, ValueError):  # how `math` says that a result is not finite
                w = None
        self._states.append(w)
