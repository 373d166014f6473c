"""What the speed buys: loops that share the emulated Pico with other tasks."""

from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

from anytime_hil import Scenario, Target, bench, certify, load_scenario, run, serve, sweep

from . import Row

_LOADS = {
    "steady": [{"period": 0.005, "cost": 0.004}],
    "blocking": [{"period": 0.05, "cost": 0.023}, {"period": 0.005, "cost": 0.0015}],
}
_DELIVERED = [0.3, 0.4, 0.5]
_CYCLE = 5  # the cart-pendulum's periods, after which the tasks repeat
_RUNS = 10_000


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


def cart_pendulum() -> Iterator[Row]:
    with serve("pico") as port:
        pico = Target("pico", port=port)
        for code in ("python", "native"):
            scenario = load_scenario("cart-pendulum", {"controller.code": code})
            iteration = bench(scenario, target=pico).iteration
            for load, tasks in _LOADS.items():
                busy = load_scenario(scenario, {"processor": {"task": tasks}})
                short = load_scenario(busy, {"steps": 2 * _CYCLE, "channel.q": 1})
                fitted = run(short, target=pico).column("N")[_CYCLE:].tolist()
                falls = ", ".join(f"{share:.2%}" for share in _falls(scenario, fitted))
                lowest_q = certify(load_scenario(busy, {"processor.iteration": iteration})).lowest_q
                yield Row(
                    f"`cart-pendulum`, {load} load, {code}",
                    f"N = {fitted}",
                    result=f"{falls} fall; with iteration = {iteration}, q from {lowest_q:.2f}",
                )


def _falls(scenario: Scenario, iterations: list[int]) -> list[float]:
    """The share of runs that diverge on each link, if N repeats `iterations`."""
    with TemporaryDirectory() as folder:
        trace = Path(folder, "iterations.csv")
        trace.write_text("".join(f"{line}\n" for line in ["N", *iterations]))
        replayed = load_scenario(scenario, {"processor": {"trace": trace, "repeat": True}})
        rows = sweep(replayed, {"channel.q": _DELIVERED}, runs=_RUNS).rows
    return [row["diverged"] for row in rows]
