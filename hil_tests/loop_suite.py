"""The tests that every target must pass. `pytest --port PORT` runs them on a real board."""

import numpy as np
import pytest

from anytime_hil import ModelError, load_scenario, replay, run, simulate
from support import UNIFORM, trajectory, write_model
from transcription import PaperA1, inputs_for, paper_f, paper_kappa
from worked_loop import WORKED_LOOP, worked_scenario

# k, beta, N, lambda, x, u, worked from the paper's equations for x(0) = (30, 12) and d = 0.5.
WORKED_EXAMPLE = [
    [0, 1, 4, 4, 30.0, 12.0, -12.0, 5.05],
    [1, 1, 2, 2, 0.0, -4.95, 4.95, -2.49975],
    [2, 0, 0, 1, 0.0, 2.45025, -2.45025, 1.237376],
    [3, 1, 0, 0, 0.0, -1.212874, 0.0, 0.0],
    [4, 1, 4, 4, -1.212874, 1.212874, -1.212874, 0.0],
    [5, 2, 0, 0, 0.0, 0.0, 0.0, 0.0],
]


class LoopSuite:
    def test_the_worked_example_comes_out_row_for_row(self, hil, tmp_path):
        (tmp_path / "channel.csv").write_text("1\n1\n0\n1\n1\n1\n")
        (tmp_path / "budget.csv").write_text("4\n2\n3\n0\n4\n1\n")
        scenario = {
            "steps": 6,
            "plant": {"model": "saturated", "x0": [30, 12]},
            "sensor": {"threshold": 0.5},
            "channel": {"trace": tmp_path / "channel.csv"},
            "processor": {"trace": tmp_path / "budget.csv"},
        }
        record = hil.run(scenario).assert_matches_reference().record
        assert record.summary["target"]["implementation"] == "micropython"
        np.testing.assert_allclose(trajectory(record), WORKED_EXAMPLE, atol=1e-6)

    @pytest.mark.parametrize("code", ["python", "native"])
    def test_the_worked_example_of_a_real_loop_comes_out_row_for_row(self, hil, tmp_path, code):
        worked = hil.run(worked_scenario(tmp_path), {"controller.code": code})
        assert trajectory(worked.assert_matches_reference().record).tolist() == WORKED_LOOP

    def test_the_papers_example_agrees_with_the_paper(self, hil):
        record = hil.run("paper").assert_stable().assert_matches_reference().record
        expected = inputs_for(record, PaperA1(paper_f, paper_kappa, 2, 4))
        np.testing.assert_array_equal(record.column("lambda"), expected[:, 1])
        np.testing.assert_allclose(record.u, expected[:, 2:], atol=1e-5)

    @pytest.mark.parametrize("example", ["batch-reactor", "cart-pendulum", "balancing-robot"])
    def test_it_follows_the_hosts_simulation(self, hil, example):
        scenario = load_scenario(example, {"steps": 16})
        record = run(scenario, target=hil.target)  # with no report, whose verdict takes long
        assert record.summary["reference"]["agrees"]
        np.testing.assert_allclose(trajectory(record), trajectory(simulate(scenario)), atol=1e-4)

    def test_fixed_point_is_identical_on_every_word_size(self, hil):
        # The first samples are out of range, and the tight limit makes predictions overflow too.
        changes = {"controller.arithmetic": "fixed", "controller.range": 0.9, "plant.u_max": 0.05}
        scenario = load_scenario("batch-reactor", changes | {"steps": 16, "channel.q": 0.7})
        record = hil.run(scenario).assert_matches_reference().record
        unbounded = simulate(scenario)  # on CPython's integers, which cannot wrap
        np.testing.assert_array_equal(trajectory(record), trajectory(unbounded))
        overflows = record.summary["fixed_point"]["overflows"]
        assert overflows == unbounded.summary["fixed_point"]["overflows"] > 0

    def test_a_timed_run_is_the_paper_with_the_n_that_fitted(self, hil):
        mean_n = []
        for load in (0.0, 0.6, 1.0):
            changes = {"processor.load": load, "period": 0.004, "sensor.threshold": 0}
            changes |= {"steps": 24 if load == 0.6 else 8, "channel.q": 0.9}
            record = hil.run("paper", changes).assert_matches_reference().record
            expected = inputs_for(record, PaperA1(paper_f, paper_kappa, 2, 4))
            np.testing.assert_allclose(record.u, expected[:, 2:], atol=1e-5)
            mean_n.append(record.column("N")[record.column("beta") == 1].mean())
        assert mean_n[0] > mean_n[1] > mean_n[2] == 0

    def test_a_bad_link_changes_nothing(self, hil):
        scenario = load_scenario("paper", {"steps": 12})
        faults = {"link.faults": 0.2, "link.fault_kinds": ["flip", "drop", "repeat", "text"]}
        record = hil.run(scenario, faults).record
        assert record.summary["link"]["bad_frames"] > 0
        np.testing.assert_allclose(trajectory(record), trajectory(simulate(scenario)), atol=1e-4)

    def test_a_sample_longer_than_a_frame_arrives_whole(self, hil, tmp_path):
        source = "def f(x, u): return x\ndef kappa(x): return [sum(x), x[-1]]\n"
        scenario = write_model(tmp_path, source, x0=list(range(60))) | {"steps": 2}
        assert hil.run(scenario).record.u.tolist() == [[1770, 59]] * 2

    def test_a_fault_in_the_model_comes_back_with_file_and_line(self, hil, tmp_path):
        source = "import sys\ndef f(x, u): return x\ndef kappa(x):\n"
        source += "    return [1 / (sys.implementation.name != 'micropython')]\n"
        with pytest.raises(ModelError, match=r"model\.py, line 4: ZeroDivisionError.*at step 0"):
            hil.run(write_model(tmp_path, source))

    @pytest.mark.parametrize("example", ["paper", "heater"])
    def test_a_record_from_the_host_replays(self, hil, example):
        record = simulate(load_scenario(example, {"steps": 12, "processor.p": UNIFORM}))
        result = replay(record, target=hil.target)
        assert (result.identical, result.steps) == (True, 12)
