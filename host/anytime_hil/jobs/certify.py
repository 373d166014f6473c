"""`certify`: the verdict on a scenario, a record or a log."""

from collections.abc import Mapping, Sequence
from typing import Any

from ..verdict.assessment import certify_problem
from ..verdict.certificate import Certificate
from ..verdict.confidence import check_confidence
from ..verdict.problem import Source, gather


def certify(
    source: Source = None,
    *,
    alpha: float | None = None,
    rho: float | None = None,
    q: float | None = None,
    p: Sequence[float] | None = None,
    overrides: Mapping[str, Any] | None = None,
    confidence: float = 0.95,
) -> Certificate:
    """Is this loop stable, and by what margin?

    `source` is a scenario, a record or its folder, a delivery log, or nothing. The other
    arguments override it. What comes from a record or a trace is judged at `confidence`.
    """
    check_confidence(confidence)
    flags = {"channel.q": q, "processor.p": p}
    changes = dict(overrides or {}) | {key: v for key, v in flags.items() if v is not None}
    return certify_problem(gather(source, changes), alpha, rho, confidence, with_margins=True)
