"""Loads a model that the host has compiled, to machine code or to flat bytecode.

Neither raises an exception of its own. At a division by zero, a domain error or an overflow they
give up, and the call is made again with the model as it is written.
"""

from array import array
from binascii import a2b_base64
from struct import calcsize, pack_into, unpack_from

from .compiler import FLOAT, MPY, core
from .fixed import FixedA1, FixedHold
from .ram import provide

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from .controller import Dynamics, Law, Vector

    Function = Callable[..., Vector]


def from_source(*functions: "tuple[str, Function, str]") -> "dict[str, Any]":
    """Each is given as its name, the function as it is written, and its flat source."""
    compiled = {}
    for name, as_written, source in functions:
        names = {"as_written": as_written}
        exec(source, names)
        compiled[name] = names[name]
    return compiled


def from_machine_code(
    by_core: "dict[str, bytes]",
    f: "Dynamics",
    kappa: "Law",
    states: int,
    inputs: int,
    hold: bool,
    *alone: "tuple[str, Function, tuple[int, ...]]",
) -> "dict[str, Any]":
    """`__planner__(size)`, and the functions of `alone`: a name, as written, and its lengths."""
    kernel = _imported(by_core)

    def as_written(words: "Any", j: int, predicts: bool) -> None:
        chi, slot = tuple(words[1 : 1 + states]), 1 + states + j * inputs
        if predicts:
            chi = tuple(f(chi, tuple(words[slot - inputs : slot])))
        for start, values in ((slot, kappa(chi)), (1, chi)):
            for i, value in enumerate(values):
                words[start + i] = value

    def planner(size: int) -> FixedA1:
        if hold:
            return FixedHold(kernel, states, inputs, FLOAT, as_written)
        return FixedA1(kernel, kernel, states, inputs, size, FLOAT, as_written)

    compiled: dict[str, Any] = {"__planner__": planner}
    for index, (name, written, lengths) in enumerate(alone):
        compiled[name] = _function(kernel, -1 - index, written, lengths)
    return compiled


def _imported(by_core: "dict[str, bytes]") -> "Any":
    mine = core()
    if mine is None or mine not in by_core:
        raise ImportError(
            "this machine code is for " + ", ".join(by_core) + ", and not for this board; "
            "export it with --bytecode"
        )
    header = bytes((ord("M"), 6, MPY >> 8 & 0x3F, 31))
    provide({"anytime_kernel.mpy": header + a2b_base64(by_core[mine])}, "/anytime-kernel")
    try:
        return __import__("anytime_kernel").kernel
    finally:
        provide({}, "/anytime-kernel")


def _function(kernel: "Any", j: int, written: "Function", lengths: "tuple[int, ...]") -> "Function":
    words = array(FLOAT, [0.0] * max(sum(lengths[:-1]), lengths[-1]))
    first, second, result = (str(lengths[i]) + FLOAT for i in (0, 1, -1))
    second_at = calcsize(first)

    def of_one(a: "Vector") -> "Vector":
        pack_into(first, words, 0, *a)
        return written(a) if kernel(words, j) else unpack_from(result, words)

    def of_two(a: "Vector", b: "Vector") -> "Vector":
        pack_into(first, words, 0, *a)
        pack_into(second, words, second_at, *b)
        return written(a, b) if kernel(words, j) else unpack_from(result, words)

    return of_one if len(lengths) == 2 else of_two
