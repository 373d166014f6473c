"""The report's set point, estimate, age of samples and safe input."""

import numpy as np

from anytime_hil import load_scenario, simulate
from anytime_hil.record import reader
from anytime_hil.views.report import charts
from anytime_hil.views.report.bins import bin_record
from worked_loop import worked_scenario

CART = {"A": [[1, 1], [0, 1]], "B": [[0], [1]], "K": [[0.3, 0.9]], "C": [[1, 0]], "x0": [1, 0]}
NAN = np.nan


def test_the_worked_example_is_drawn_at_the_steps_that_things_belong_to(tmp_path):
    binned = bin_record(simulate(worked_scenario(tmp_path)))
    drawn = {name: envelope.high for name, envelope in binned.envelopes.items()}
    assert drawn["r1"].tolist() == [0] * 3 + [4] * 6
    assert drawn["norm"][:5].tolist() == [8, 4, 1.5, 3.375, 3.6875]
    np.testing.assert_array_equal(drawn["age"], [NAN, 1, NAN, NAN, 1, 1, 1, NAN, NAN])
    # z = 0 + (8 - 0) / 2 at step 0. Three predictions make that 0.125, halfway from which is y(3).
    np.testing.assert_array_equal(drawn["z1"][:4], [4, NAN, NAN, 0.375])
    lanes = {name: np.flatnonzero(share).tolist() for name, share in binned.shares.items()}
    assert (lanes["delivered"], lanes["lost"], lanes["preempted"]) == ([0, 3, 4, 5], [1, 2], [5])


def test_overtaken_samples_and_safe_inputs_are_found_across_blocks(monkeypatch):
    scenario = {"steps": 500, "plant": {"A": 0.5, "B": 1, "K": 0.1, "noise": 0.1}}
    scenario |= {"channel": {"to_bad": 0.1, "to_good": 0.2, "delay": [0.4, 0.2, 0.2, 0.2]}}
    scenario |= {"controller": {"timeout": 5, "safe": 0.75}, "sensor": {"threshold": 0.05}}
    record = simulate(scenario)
    monkeypatch.setattr(reader, "_CHUNK_ROWS", 7)
    binned = bin_record(record)
    assert binned.shares["overtaken"].sum() == record.summary["samples"]["overtaken"] > 20
    safe = np.isfinite(binned.envelopes["u1 safe"].high)
    assert safe.any()
    np.testing.assert_array_equal(safe, record.u[:, 0] == 0.75)


def test_each_chart_shows_what_belongs_together():
    def drawn(scenario):
        record = simulate(load_scenario(scenario, {"steps": 30}))
        parts = charts.states, charts.outputs, charts.memory
        return [part(record, bin_record(record)) for part in parts]

    states, outputs, memory = drawn("heater")
    assert ("line setpoint" in states, "dots" in states, outputs) == (True, False, "")
    assert memory.count("dots estimate") == 2

    observed = {"plant": CART, "observer": {"L": [0.8, 0.4]}, "sensor": {"threshold": 0.1}}
    states, outputs, memory = drawn(observed)
    assert (states.count("dots estimate"), memory) == (2, "")
    assert ("threshold" in states, "threshold" in outputs) == (False, True)  # it is for |y|

    observed["observer"] = {"L": [0.8, 0.4, 0.05], "integral": True}
    states, outputs, memory = drawn(observed | {"setpoint": {"value": 2}})
    assert ("threshold" in states, "line setpoint" in outputs) == (True, True)
    assert "load on u1" in memory


def test_a_loop_that_hears_nothing_draws():
    scenario = {"plant": CART, "observer": {"L": [0.8, 0.4]}, "channel": {"q": 0, "delay": 2}}
    record = simulate(scenario)
    page = "".join(part(record, bin_record(record)) for part in (charts.states, charts.timeline))
    assert ("age of each sample" in page, "dots" in page, "nan" in page) == (True, False, False)
