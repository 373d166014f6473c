"""A bad cable, and a model that prints."""

import numpy as np
import pytest

from anytime_hil import load_scenario, run, simulate
from anytime_hil.scenario.schema import FAULT_KINDS
from support import trajectory, write_model


def test_10_000_steps_with_5_percent_of_frames_damaged_equal_a_clean_run():
    clean = load_scenario("paper", {"steps": 10_000})
    record = run(load_scenario(clean, {"link.faults": 0.05}))
    np.testing.assert_array_equal(trajectory(record), trajectory(simulate(clean)))
    link = record.summary["link"]
    assert all(450 < count < 750 for count in link["faults_injected"].values())
    assert min(link["bad_to_target"], link["bad_from_target"], link["retries"]) > 250
    assert record.summary["samples"] == simulate(clean).summary["samples"]


@pytest.mark.parametrize("kind", FAULT_KINDS)
def test_each_kind_of_fault_is_rejected_counted_and_survived(kind):
    clean = load_scenario("paper", {"steps": 150})
    record = run(load_scenario(clean, {"link.faults": 0.15, "link.fault_kinds": [kind]}))
    assert record.summary["link"]["bad_to_target"] > 0
    assert record.summary["link"]["bad_from_target"] > 0
    np.testing.assert_array_equal(trajectory(record), trajectory(simulate(clean)))


def test_what_a_model_prints_is_shown_and_harms_nothing(anytime, tmp_path):
    source = "def f(x, u):\n    print('x ~', x[0])\n    return [x[0] + u[0]]\n"
    source += "def kappa(x):\n    print('no newline', end='')\n    return [-x[0] / 2]\n"
    write_model(tmp_path, source)
    (tmp_path / "s.toml").write_text('steps = 3\n[plant]\nmodel = "model.py"\nx0 = [8]')
    summary = anytime("run", "s.toml", "--json").json
    assert summary["cost"] == (64 + 16 + 4) / 3
    assert summary["link"]["bad_frames"] == 0
    assert any("x ~ 2.0" in line for line in summary["link"]["stray_text"])
