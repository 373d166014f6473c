"""Which target to use, and how."""

import os
import re
from dataclasses import KW_ONLY, dataclass, replace

from ..ground.errors import InputError

_SMALLEST_HEAP = 64 << 10  # the unix port compiles the firmware from source, in 64-bit words


@dataclass(frozen=True)
class Target:
    """Where the firmware runs: on `port` if there is one, else on the virtual board `name`."""

    name: str = "unix"  # or "pico"
    _: KW_ONLY
    port: str | None = None  # a device, a pyserial URL, or "auto"
    baud: int = 115_200  # boards with native USB ignore it
    dtr: bool = True  # the port's control lines; some boards stay in reset unless they are off
    rts: bool = True
    image: str | os.PathLike[str] | None = None  # the emulated Pico's UF2
    micropython: str | os.PathLike[str] | None = None  # another build of the unix port
    heap: str = "4M"  # the unix port's

    def __post_init__(self) -> None:
        if self.name not in ("unix", "pico"):
            raise InputError(f"unknown target {self.name!r}; choose unix or pico, or give a port")
        if self.port == "":
            raise InputError("the port is empty; name one, or say auto")
        if not (isinstance(self.dtr, bool) and isinstance(self.rts, bool)):
            raise InputError(f"dtr and rts are True or False, not {self.dtr!r} and {self.rts!r}")
        if not re.fullmatch(r"\d{1,7}[kK]|\d{1,4}[mM]|\d{5,10}", self.heap):
            raise InputError(f"the heap size must look like 128k or 4M, not {self.heap!r}")
        unit = {"k": 1 << 10, "m": 1 << 20}.get(self.heap[-1].lower(), 1)
        if int(self.heap.rstrip("kKmM")) * unit < _SMALLEST_HEAP:
            raise InputError(f"the firmware needs a heap of at least 64k, not {self.heap}")

    @property
    def kind(self) -> str:
        """unix, pico, or port where only the target itself can say what it is."""
        return "port" if self.port and self.name == "unix" else self.name

    @property
    def slowdown(self) -> float:
        """How much slower than real time the target may be, with room for a busy host."""
        return 80.0 if self.name == "pico" else 1.0


TargetChoice = Target | str | None


def as_target(target: TargetChoice, port: str | None = None) -> Target:
    if isinstance(target, str) and port is not None:
        raise InputError("give a target or a port, not both")
    chosen = Target(target) if isinstance(target, str) else target or Target()
    return chosen if port is None else replace(chosen, port=port)
