"""The examples of docs/loops.md do what the page says."""

import tomllib

import numpy as np
import pytest

from anytime_hil import export_model, load_scenario, run, simulate
from support import blocks, micropython

OBSERVER, PID, TASKS = blocks("docs/loops.md", "toml")


@pytest.fixture
def pid(tmp_path):
    (tmp_path / "pid.py").write_text(blocks("docs/loops.md", "python")[0])
    (tmp_path / "pid.toml").write_text(PID)
    return tmp_path / "pid.toml"


def test_without_losses_the_pid_is_the_ordinary_one(pid):
    record = simulate(load_scenario(pid, {"channel.q": 1}))
    inputs, integral, rate, before = [], 0, 0, 0
    for y in record.x[:, 0]:
        integral = np.clip(integral + 40 * 0.02 * (1 - y), -5, 5)
        rate, before = 0.6 * rate + 0.4 * (y - before) / 0.02, y
        inputs.append(np.clip(30 * (1 - y) + integral - 6 * rate, -12, 12))
    np.testing.assert_allclose(record.u[:, 0], inputs, atol=1e-9)


def test_the_pid_holds_its_load_over_a_lossy_link(pid):
    record = run(pid)
    assert record.summary["reference"]["agrees"]
    assert (record.x[-1, 0], record.u[-1, 0]) == pytest.approx((1, 1.5), abs=1e-3)


def test_the_integral_leaves_no_offset():
    load = {"plant.disturbance": [{"kind": "step", "at": 0, "value": [0, 0.1]}], "steps": 600}
    errors = [
        simulate(load_scenario(tomllib.loads(OBSERVER), load | {"observer.integral": integral}))
        .column("error")[-100:]
        .mean()
        for integral in (True, False)
    ]
    assert errors[0] < 0.02 < 0.1 < errors[1]


def test_the_tasks_give_these_iterations():
    scenario = tomllib.loads(TASKS) | {"plant": {"model": "saturated"}, "controller": {"buffer": 8}}
    assert simulate(scenario).column("N")[:10].tolist() == [0, 0, 3, 0, 8, 0, 0, 3, 0, 7]


def test_the_firmware_page_drives_an_exported_heater(tmp_path):
    (tmp_path / "heater.py").write_text(export_model("heater"))
    around = "y, r, drive, there_is_time = [48], [50], lambda u: print(u[0]), lambda: True\n"
    script = around + blocks("docs/firmware.md", "python")[1]
    assert micropython(script, tmp_path) == pytest.approx(0.1 * 2 + 0.005 * 0.5 * 2)
