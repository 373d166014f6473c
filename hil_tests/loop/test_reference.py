"""The reference check must pass rounding and catch faults."""

import numpy as np
import pytest

from anytime_hil.loop.rounding import Rounding
from anytime_hil.model.model import Model
from support import altered_firmware

FAULTS = {
    "u": "A1.output = lambda self, out=A1.output: [v * (1 + 1e-11) for v in out(self)]",
    "lambda": "from anytime import Hold; A1.begin = Hold.begin",
    "N": "A1.iterate = lambda self, go=A1.iterate: self.n < 3 and go(self)",
}


@pytest.mark.parametrize("what", FAULTS)
def test_a_faulty_firmware_exits_1_and_names_the_step(anytime, what):
    with altered_firmware(f"from anytime import A1\n{FAULTS[what]}") as board:
        result = anytime("run", "paper", "--port", board.port, "--json")
    assert result.status == 1
    assert result.json["reference"]["mismatch"]["what"] == what


def single(law, x):
    """Whether the check accepts `law` computed in float32, and that plus a fault."""
    source = f"from math import *\ndef f(x, u): return x\ndef kappa(x): return [{law}]"
    rounding = Rounding(Model("m.py", source, 2, 1), "single")
    x = np.float32(x)
    exact = eval(law, vars(np) | {"x": x.astype(float)})
    rounded = float(eval(law, vars(np) | {"x": x}))
    return lambda fault: rounding.explains([rounded + fault], [float(exact)], x.tolist(), 0)


@pytest.mark.parametrize("seed", range(20))
def test_rounding_passes_where_terms_cancel_and_a_small_fault_does_not(seed):
    x1 = np.random.default_rng(seed).uniform(50, 100)
    explains = single("1.1 * x[0] - 3.3 * x[1]", [x1, x1 / 3])  # about 0, from terms near 80
    assert explains(0)
    assert not explains(1e-3)


def test_cancellation_inside_the_model_is_rounding_too():
    explains = single("(x[0] + 1000.1) - 1000.1", [0.0123, 0])
    assert explains(0)
    assert not explains(0.01)


def test_a_small_input_is_held_to_its_own_scale():
    assert not single("0.3 * x[0]", [1e-6, 1e3])(1e-11)


def test_a_branch_may_flip_only_on_its_very_edge():
    assert single("1.0 if x[0] > 0.1 else 0.0", [0.1, 0])(0)
    assert not single("1.0 if x[0] > 0.1 else 0.0", [0.10001, 0])(-1)
