"""Observers, set points, delay and tasks: in real time, on a bad cable, and by the target's clock.

A noisy machine may make any step late, so these only ask what must hold anyway.
"""

import logging

import numpy as np
import pytest

from anytime_hil import load_scenario, replay, run, simulate
from anytime_hil.pytest_plugin.harness import HilRun
from support import trajectory, write_model

TRACKING = {
    "steps": 300,
    "period": 0.005,
    "plant": {"A": [[0.9, 0.1], [0, 0.8]], "B": [0, 1], "C": [1, 0], "K": [1, 0.5], "noise": 0.01},
    "observer": {"integral": True},
    "setpoint": [{"at": 5, "value": 2}, {"at": 150, "value": -1}],
    "sensor": {"noise": 0.01, "threshold": 0.01},
    "channel": {"q": 0.7, "delay": [0.4, 0.3, 0.3]},
    "controller": {"timeout": 6, "safe": 0.1},
}
TASK = {"processor.task": [{"period": 0.012, "cost": 0.004}]}
NATIVE = {"controller.code": "native"}
RAMP = {"steps": 6, "period": 0.1, "plant": {"A": 1, "B": 1, "K": 15, "continuous": True, "x0": 1}}
SLOW = """import sys, time
continuous = True
def f(x, u): return u
def kappa(x):
    if sys.implementation.name == "micropython":
        time.sleep(0.02)
    return [-x[0]]
"""


@pytest.mark.parametrize("code", [{}, NATIVE], ids=["python", "native"])
def test_a_damaged_link_changes_nothing_in_lockstep(code):
    record = run(load_scenario(TRACKING, code | {"link.faults": 0.1}))
    assert record.summary["link"]["bad_frames"] > 10
    np.testing.assert_allclose(trajectory(record), trajectory(simulate(TRACKING)), atol=1e-9)


@pytest.mark.parametrize("more", [{}, TASK, NATIVE], ids=["granted", "tasks", "native"])
def test_a_damaged_link_in_real_time_is_checked_and_replays(more):
    record = run(load_scenario(TRACKING, more | {"link.faults": 0.15}), realtime=True)
    assert (record.column("heard") == 0).sum() > 5
    assert record.summary["reference"]["agrees"]
    assert (replay(record).steps, record.steps) == (300, 300)


def test_tasks_without_an_iteration_take_the_targets_processor():
    record = run(load_scenario(TRACKING, {"processor.task": [{"period": 0.02, "cost": 0.009}]}))
    assert record.summary["load"] > 0.3
    assert not record.column("N")[record.column("k") % 4 < 2].any()  # busy past the deadline
    assert record.column("N").any()
    assert record.summary["reference"]["agrees"]


@pytest.mark.parametrize("iteration", [{}, {"processor.iteration": 0.001}])
def test_tasks_that_take_everything_are_a_result(iteration):
    task = {"processor.task": [{"period": 0.01, "cost": 0.02}], "steps": 20}
    record = run(load_scenario(TRACKING, task | iteration))
    assert (record.status, record.summary["p"][0], record.u[-1, 0]) == ("complete", 1, 0.1)


def test_a_stated_delay_within_the_period_acts_on_the_plant():
    record = run(RAMP | {"actuator": {"delay": 0.03}})
    x, u = record.x[:, 0], np.append(0, record.u[:, 0])
    moved = np.exp(0.1) * x + (np.exp(0.1) - np.exp(0.07)) * u[:-1] + np.expm1(0.07) * u[1:]
    np.testing.assert_allclose(x[1:], moved[:-1], rtol=1e-9)


@pytest.mark.parametrize("realtime", [False, True])
def test_a_measured_delay_acts_and_an_ignored_one_is_warned_of(tmp_path, caplog, realtime):
    scenario = write_model(tmp_path, SLOW) | {"steps": 5, "period": 0.15}
    scenario |= {"controller": {"buffer": 1}}
    with caplog.at_level(logging.WARNING):
        record = run(scenario | {"actuator": {"delay": "measured"}}, realtime=realtime)
        assert "actuator.delay" not in caplog.text
        run(scenario, realtime=realtime)
        assert 'actuator.delay = "measured"' in caplog.text
    delay, u = record.column("actuator_delay"), np.append(0, record.u[:, 0])
    assert delay.max() >= 0.02
    moved = record.x[:, 0] + delay * u[:-1] + (0.15 - delay) * u[1:]
    np.testing.assert_allclose(record.x[1:, 0], moved[:-1], rtol=1e-9)
    assert replay(record).identical


def test_assertions_measure_from_the_set_point():
    plant = {"A": 0.5, "B": 1, "K": 0.5, "x0": 48}  # which gets there in one step
    held = HilRun(run({"steps": 4, "plant": plant, "setpoint": {"value": 50}}))
    held.assert_stable(within=2).assert_cost_below(1.001)
    with pytest.raises(AssertionError, match=r"\|y − r\| reached 2, past 1.9"):
        held.assert_stable(within=1.9)
    with pytest.raises(AssertionError, match="the cost is 1, not below"):
        held.assert_cost_below(0.999)
