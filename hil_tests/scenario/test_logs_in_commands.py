"""Every command says how it read its logs, and a record keeps that."""

import shutil
from pathlib import Path

import pytest

from anytime_hil import InputError, load_record, load_scenario, simulate
from anytime_hil.record.reader import scenario_of
from anytime_hil.scenario.chance import read_bare_log
from support import SCALAR

LOGS = Path(__file__).with_name("logs")


@pytest.fixture
def loop(tmp_path):
    shutil.copytree(LOGS, tmp_path, dirs_exist_ok=True)
    (tmp_path / "loop.toml").write_text("steps = 20\n[plant]\nA = 1.1\nB = 1\nK = 0.9\n")
    return "loop.toml"


@pytest.mark.parametrize("command", [["run"], ["simulate"], ["bench"], ["sweep", "--runs=2"]])
def test_a_command_says_how_it_read_a_log_and_warns_of_a_doubt(anytime, loop, command, caplog):
    arguments = [*command, loop, "--set", "channel.trace=first-line-cut.log"]
    said = anytime(*arguments)
    assert said.status == 0
    assert "200 packets, 120 delivered, longest outage 5; lines set aside: 1 garbled" in said.out
    assert "--set channel.skip=1" in caplog.text

    caplog.clear()
    data = anytime(*arguments, "--set", "channel.skip=1", "--json").json
    assert not caplog.text
    assert (data[0] if "sweep" in command else data)["logs"]["channel"] == {
        "file": "first-line-cut.log",
        "column": "column 1",
        "meaning": "sequence",
        "packets": 200,
        "delivered": 120,
        "longest_outage": 5,
        "set_aside": {"skipped": 1},
        "doubt": None,
    }


def test_a_record_keeps_the_readings_and_their_doubts(tmp_path):
    scenario = load_scenario(
        {
            "plant": SCALAR,
            "channel": {"trace": LOGS / "words.log"},
            "processor": {"trace": LOGS / "execution-times.csv"},
        }
    )
    simulate(scenario, out=tmp_path)
    kept = scenario_of(load_record(tmp_path)).logs
    assert kept == scenario.logs
    assert kept["channel"].doubt is None
    assert "Times are not iterations" in kept["processor"].doubt


def test_a_bare_log_takes_answers():
    assert read_bare_log(LOGS / "node-id.csv", {}).reading.doubt
    trace = read_bare_log(
        LOGS / "node-id.csv", {"channel.column": 2, "channel.meaning": "sequence"}
    )
    assert (len(trace.values), trace.values.sum(), trace.reading.doubt) == (200, 120, None)


def test_a_log_that_is_too_short_says_how_it_was_read():
    with pytest.raises(InputError, match=r"covers 200 steps.*120 delivered"):
        load_scenario({"steps": 201, "plant": SCALAR, "channel": {"trace": LOGS / "words.log"}})
