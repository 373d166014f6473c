"""The result of `certify`."""

from dataclasses import asdict, dataclass
from typing import Any

from ..ground.strict_json import strict


@dataclass(frozen=True, kw_only=True)
class Certificate:
    """A field is None where it does not apply. docs/verdict.md explains each."""

    certified: bool
    verdict: str  # "certified", "certified locally", "not certified" or "mean-square unstable"
    reason: str
    algorithm: str
    buffer: int
    q: float  # the long-run share delivered
    p: list[float]  # the long-run shares of N = 0, ..., buffer

    alpha: float | None
    rho: float | None
    origin: str | None  # of alpha and rho: verified, declared, given or estimated
    P: list[list[float]] | None  # for a linear plant, V(x) = sqrt(x' P x)
    refutations: list[dict[str, Any]]

    gamma: float | None
    omega: float | None
    delta: list[float] | None  # Pr{Delta = 1, 2, ...}
    mean_radius: float | None
    mean_square_radius: float | None

    bounds: dict[str, Any] | None
    assumptions: list[dict[str, str]]  # name, status (holds, fails, not checked), detail
    lowest_q: float | None
    smallest_buffer: int | None
    measured: dict[str, Any] | None

    def to_json(self) -> dict[str, Any]:
        return dict(strict(asdict(self)))
