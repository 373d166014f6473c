"""The paper's figures in a certificate, for those who ask for the details."""

from typing import TYPE_CHECKING, Any

from .run_words import Line, distribution

if TYPE_CHECKING:
    from ..verdict import Certificate

_ORIGINS = {
    "verified": "found by search and verified",
    "declared": "declared by the model",
    "given": "as given",
    "estimated": "estimates from sampling",
}


def figure_lines(certificate: "Certificate") -> list[Line]:
    c = certificate
    lines = [("q", f"{c.q:.6g}"), ("p", distribution(c.p))]
    if c.alpha is not None and c.rho is not None and c.rho < 1 and c.origin:
        lines.append(("α, ρ", f"{c.alpha:.7g}, {c.rho:.7g}   ({_ORIGINS[c.origin]})"))
    estimate = "; an estimate" if c.origin == "estimated" else ""
    for label, key, source in [
        ("Γ", "gamma", "Theorem 1, for the baseline" + estimate),
        ("Ω", "omega", "Theorem 3" + estimate),
        ("mean radius", "mean_radius", "holds for bursts too" + estimate),
        ("mean-square radius", "mean_square_radius", "at d = 0, without limits"),
    ]:
        if (value := getattr(c, key)) is not None:
            bound = c.measured and c.measured.get(f"{key}_bound")
            if c.measured and bound is not None:
                source = f"at most {bound:.6g} with {100 * c.measured['confidence']:g}% confidence"
            lines.append((label, f"{value:.6f}   ({source})" if value < 1e6 else f"{value:.4g}"))
    if c.delta:
        lines.append(("Pr{Δ = 1, 2, …}", ", ".join(f"{p:.6g}" for p in c.delta[:6]) + ", …"))
    if c.risk:
        lines.append(("risk", f"{c.risk['method']}, from {c.risk['work']:.2g} simulated steps"))
    return lines


def bound_lines(certificate: "Certificate") -> list[Line]:
    """None whose assumptions fail."""
    bounds = certificate.bounds
    fails = {each["name"][0] for each in certificate.assumptions if each["status"] == "fails"}
    if not bounds or fails - {"5"} or certificate.origin == "estimated":
        return []

    def term(theorem: dict[str, Any], name: str) -> str:
        known = theorem[name] is not None
        return f"{theorem[name]:.5g}" if known else f"{theorem[name + '_over_D']:.5g}·D"

    def start(theorem: dict[str, Any], factor: str) -> str:
        return f"{factor}V₀" if theorem["start"] is None else f"{theorem['start']:.5g}"

    lines, stationary = [], []
    if first := bounds["theorem_1"]:
        decay = f"{start(first, '')}·{first['rate']:.5g}^k"
        lines.append(("Theorem 1", f"E V(x(k)) ≤ {decay} + {term(first, 'offset')}"))
        stationary.append(("Theorem 2", f"stationary E V ≤ {term(bounds['theorem_2'], 'mean')}"))
    if third := bounds["theorem_3"]:
        decay = f"{start(third, format(bounds['C'], '.5g') + '·')}·{third['rate']:.5g}^i"
        total = f"{decay} + {term(third, 'offset')}"
        lines.append(("Theorem 3", f"E ΣV over cycle i ≤ {total}   (corrected: C on both terms)"))
        fourth = bounds["theorem_4"]
        means = f"{term(fourth, 'mean')}, and {term(fourth, 'mean_at_cycle_starts')} at kᵢ"
        stationary.append(("Theorem 4", f"stationary E V ≤ {means}"))
    return sorted(lines if fails else lines + stationary)


def assumption_lines(certificate: "Certificate") -> list[Line]:
    return [
        (each["name"], f"{each['status']}: {each['detail']}") for each in certificate.assumptions
    ]
