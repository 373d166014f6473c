"""One iteration on the emulated Pico, in emulated time, by each kind of code."""

from collections.abc import Iterator

from anytime_hil import Scenario, export_model, load_scenario
from anytime_hil.loop.arithmetic import Arithmetic

from . import MODELS, ON_TARGET, Row
from .board import running

Cost = tuple[float, float]  # microseconds, and bytes allocated

_SEVENTEEN = {"controller.buffer": 17}
_NATIVE = {"controller.code": "native"}
_TANK = {"model": str(MODELS / "stirred_tank.py"), "x0": [0.8, 0.6, 0.2], "substeps": 4}


def linear() -> Iterator[Row]:
    floating = load_scenario("batch-reactor", _SEVENTEEN)
    matrices, x = floating.plant.model.linear, floating.plant.x0
    assert matrices is not None
    A, B, K = (matrix.tolist() for matrix in (matrices.A, matrices.B, matrices.K))
    plain, python = _cost(f"Plain({A}, {B}, {K}), {x}"), _exported(floating)
    fixed = _exported(load_scenario(floating, {"controller.arithmetic": "fixed"}))
    native = _exported(load_scenario(floating, _NATIVE))
    yield _row("batch reactor, fixed point", fixed, plain, 20)
    yield _row("batch reactor, floats in Python", python, plain, 2, may_allocate=True)
    yield _row("batch reactor, floats in machine code", native, plain, 15)


def nonlinear() -> Iterator[Row]:
    for name, scenario, factor in [
        ("cart-pendulum", load_scenario("cart-pendulum", _SEVENTEEN), 12),
        ("stirred tank", load_scenario({"period": 0.1, "plant": _TANK}, _SEVENTEEN), 10),
    ]:
        compiled = load_scenario(scenario, _NATIVE)
        python = _exported(scenario)
        yield _row(f"{name}, machine code", _exported(compiled), python, factor)
        yield _row(f"{name}, flat bytecode", _exported(compiled, machine_code=False), python)


def _exported(scenario: Scenario, machine_code: bool = True) -> Cost:
    core = "rp2040" if machine_code and scenario.controller.code == "native" else None
    source = export_model(scenario, viper=machine_code, core=core)
    x = Arithmetic(scenario, "single", machine_code).encode(scenario.plant.x0 or ())
    return _cost(f"generated({source!r}), {x}")


def _cost(contender: str) -> Cost:
    """Of the source of a controller and its sample, on a board of its own."""
    script = f"{(ON_TARGET / 'iterations.py').read_text()}\nprint(*measure({contender}))\n"
    with running(script) as console:
        printed, error, _ = (console.read_until(b"\x04") + console.read_until(b"\x04")).split(
            b"\x04"
        )
    if error:
        raise RuntimeError(error.decode())
    us, allocated = map(float, printed.split())
    return us, allocated


def _row(
    what: str, ours: Cost, reference: Cost, factor: int | None = None, may_allocate: bool = False
) -> Row:
    faster = reference[0] / ours[0]
    figures = (f"{us:,.0f} µs, {allocated:,.0f} B" for us, allocated in (ours, reference))
    row = Row(what, next(figures), next(figures), f"{faster:.1f}× faster")
    if factor is None:
        return row
    return row._replace(
        target=f"{factor}×" + ", 0 B" * (not may_allocate),
        met=faster >= factor and (may_allocate or ours[1] == 0),
    )
