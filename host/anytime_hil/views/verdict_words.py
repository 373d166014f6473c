"""A certificate in words."""

import math
from typing import TYPE_CHECKING, Any

from .run_words import ALGORITHMS, Line, distribution

if TYPE_CHECKING:
    from ..verdict import Certificate

_ORIGINS = {
    "verified": "found by search and verified",
    "declared": "declared by the model",
    "given": "as given",
    "estimated": "estimates from sampling",
}


def headline(certificate: "Certificate") -> str:
    return f"{certificate.verdict.capitalize()}: {certificate.reason}."


def figure_lines(certificate: "Certificate") -> list[Line]:
    c = certificate
    lines = [("loop", f"{ALGORITHMS[c.algorithm]}, Λ = {c.buffer}, q = {c.q:.4g}")]
    lines.append(("p", distribution(c.p)))
    if c.alpha is not None and c.rho is not None and c.origin:
        lines.append(("α, ρ", f"{c.alpha:.7g}, {c.rho:.7g}   ({_ORIGINS[c.origin]})"))
    estimate = "; an estimate" if c.origin == "estimated" else ""
    for label, key, source in [
        ("Γ", "gamma", "Theorem 1, for the baseline" + estimate),
        ("Ω", "omega", "Theorem 3" + estimate),
        ("mean radius", "mean_radius", "holds for bursts too" + estimate),
        ("mean-square radius", "mean_square_radius", "exact at d = 0"),
    ]:
        if (value := getattr(c, key)) is not None:
            bound = c.measured and c.measured.get(f"{key}_bound")
            if c.measured and bound is not None:
                source = f"at most {bound:.6g} with {100 * c.measured['confidence']:g}% confidence"
            lines.append((label, f"{value:.6f}   ({source})" if value < 1e6 else f"{value:.4g}"))
    if c.delta:
        lines.append(("Pr{Δ = 1, 2, …}", ", ".join(f"{p:.6g}" for p in c.delta[:6]) + ", …"))
    return lines + _measured_lines(c.measured)


def _measured_lines(measured: dict[str, Any] | None) -> list[Line]:
    lines = []
    for part in ("channel", "processor"):
        if measured and (fit := measured[part]):
            kind = "i.i.d." if fit["iid"] else "Markov"
            if "to_bad" in fit:
                kind = f"bursty, to_bad = {fit['to_bad']:.4g} and to_good = {fit['to_good']:.4g}"
            lines.append((f"measured {part}", f"{fit['samples']:,} samples; taken as {kind}"))
    if measured and measured["late_steps"]:
        lines.append(("late steps", f"{measured['late_steps']:,}, counted as lost samples"))
    return lines


def margin_lines(certificate: "Certificate") -> list[Line]:
    c = certificate
    if c.measured and not c.measured["enough_data"]:
        return []
    basis = "   (by the estimates, not their bounds)" if c.measured else ""
    lowest = "none" if c.lowest_q is None else f"{math.ceil(c.lowest_q * 1e4) / 1e4:g}{basis}"
    lines = [("lowest certified q", lowest)]
    if c.algorithm == "a1":
        lines.append(("smallest buffer", str(c.smallest_buffer or "none")))
    return lines


def bound_lines(certificate: "Certificate") -> list[Line]:
    bounds = certificate.bounds
    if not bounds:
        return []

    def term(theorem: dict[str, Any], name: str) -> str:
        known = theorem[name] is not None
        return f"{theorem[name]:.5g}" if known else f"{theorem[name + '_over_D']:.5g}·D"

    def start(theorem: dict[str, Any], factor: str) -> str:
        return f"{factor}V₀" if theorem["start"] is None else f"{theorem['start']:.5g}"

    lines = []
    if first := bounds["theorem_1"]:
        decay = f"{start(first, '')}·{first['rate']:.5g}^k"
        lines.append(("Theorem 1", f"E V(x(k)) ≤ {decay} + {term(first, 'offset')}"))
        lines.append(("Theorem 2", f"stationary E V ≤ {term(bounds['theorem_2'], 'mean')}"))
    if third := bounds["theorem_3"]:
        decay = f"{start(third, format(bounds['C'], '.5g') + '·')}·{third['rate']:.5g}^i"
        total = f"{decay} + {term(third, 'offset')}"
        lines.append(("Theorem 3", f"E ΣV over cycle i ≤ {total}   (corrected: C on both terms)"))
        fourth = bounds["theorem_4"]
        at_starts = term(fourth, "mean_at_cycle_starts")
        lines.append(
            ("Theorem 4", f"stationary E V ≤ {term(fourth, 'mean')}, and {at_starts} at kᵢ")
        )
    return lines


def assumption_lines(certificate: "Certificate") -> list[Line]:
    return [
        (each["name"], f"{each['status']}: {each['detail']}") for each in certificate.assumptions
    ]
