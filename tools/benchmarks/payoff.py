"""What the speed buys: one timed scenario on the emulated Pico, in floating and in fixed point."""

from collections.abc import Iterator

from anytime_hil import certify, load_scenario, run

from . import Row


def timed_scenario() -> Iterator[Row]:
    for arithmetic in ("float", "fixed"):
        scenario = load_scenario("busy-pico", {"controller.arithmetic": arithmetic})
        # Deliver every sample, so that every step measures N; then judge at the link's real q.
        record = run(load_scenario(scenario, {"channel.q": 1}), target="pico")
        verdict = certify(record, q=scenario.settings["channel"]["q"])
        bound = (verdict.measured or {}).get("mean_square_radius_bound") or float("nan")
        yield Row(
            f"`busy-pico`, {arithmetic}",
            "p = " + " ".join(f"{share:.2f}" for share in record.summary["p"]),
            result=f"Ω {verdict.omega:.4f}; mean-square radius {verdict.mean_square_radius:.4f}, "
            f"at most {bound:.4f}; {verdict.verdict}",
        )
