"""`anytime watch` on real MicroPython: its record, its verdict and its endings."""

import json
import os
import shutil
import socket
import time

import numpy as np
import psutil
import pytest

from anytime_hil import certify, load_record, load_scenario, replay, simulate
from support import children_of, is_running, trajectory, wait_until
from watching import watching

LOOP = """period = 0.01
[plant]
A = 1.1
B = 1.0
K = 0.6
x0 = [1.0]
noise = 0.1
diverges_at = 1e6
[channel]
q = 0.9
"""


def write_loop(folder):
    (folder / "loop.toml").write_text(LOOP)
    return folder / "loop.toml"


@pytest.fixture
def loop(tmp_path):
    return write_loop(tmp_path)


def changes(record):
    return [
        json.loads(line) for line in (record.directory / "changes.jsonl").read_text().splitlines()
    ]


def is_steered(record):
    return json.loads((record.directory / "run.json").read_text())["steered"]


def test_left_alone_it_is_the_scenarios_own_run_and_ctrl_c_is_its_end(tmp_path, loop):
    with watching(tmp_path / "out", loop, "--speed", 20, settings={"steps": 10}) as watched:
        host = psutil.Process(watched.process.pid)
        (target,) = children_of(host.pid)
        listening = {each.laddr.ip for each in host.net_connections() if each.status == "LISTEN"}
        with socket.create_connection(("127.0.0.1", int(watched.address[17:-1]))) as slow_tab:
            slow_tab.sendall(b"GET /steps?fr")
            watched.run_for(500)
            record = watched.ended(ctrl_c=True)
    assert listening == {"127.0.0.1"}
    assert (record.status, is_steered(record), is_running(target)) == ("complete", False, False)
    alone = simulate(load_scenario(loop, {"steps": record.steps}))
    np.testing.assert_allclose(trajectory(record), trajectory(alone), atol=1e-12)
    assert certify(record).certified
    assert "Stability: certified" in (record.directory / "report.html").read_text()


def test_it_never_runs_ahead_of_the_clock(tmp_path, loop):
    with watching(tmp_path / "out", loop) as watched:
        began, first = time.monotonic(), watched.steps
        watched.run_for(50)
        steps = watched.steps - first
        assert steps <= (time.monotonic() - began) / 0.01 + 7  # it may make up for 50 ms


@pytest.fixture(scope="module")
def helped(tmp_path_factory):
    """A loop that is unstable as stated, since 0.95 x 1.1^2 > 1, given a good link."""
    folder = tmp_path_factory.mktemp("helped")
    settings = {"channel.q": 0.05, "controller.buffer": 1, "plant.diverges_at": 1e100}
    with watching(folder / "out", write_loop(folder), "--speed", 20, settings=settings) as watched:
        watched.send({"q": 1})
        watched.run_for(1000)
        return watched.stop()


@pytest.mark.xdist_group("helped")
def test_a_verdict_does_not_take_changed_conditions_for_steady_ones(helped, anytime):
    assert is_steered(helped)
    assert helped.column("beta")[-900:].all()
    verdict = anytime("certify", helped.directory, "--check", "--json")
    assert (verdict.status, verdict.json["certified"]) == (1, False)
    assert verdict.json["q"] == pytest.approx(0.05)
    better = certify(helped, q=1.0)
    assert not better.certified
    assert f"steered from step {changes(helped)[0]['k']:,} on" in better.reason
    report = (helped.directory / "report.html").read_text()
    assert "This run was steered" in report
    assert "delivery rate 1<" in report


def test_what_must_be_measured_is_measured_before_the_first_change(tmp_path, loop):
    (tmp_path / "link.csv").write_text("delivered\n" + "1\n0\n0\n1\n" * 50)
    loop.write_text(LOOP.replace("q = 0.9", 'trace = "link.csv"\nrepeat = true'))
    with watching(tmp_path / "out", loop, "--speed", 20) as watched:
        watched.run_for(200)
        watched.send({"q": 1})
        watched.run_for(watched.steps)
        record = watched.stop()
    assert record.column("beta").mean() > 0.65
    assert certify(record).q == pytest.approx(0.5, abs=0.02)


@pytest.mark.xdist_group("helped")
@pytest.mark.parametrize(
    ("text", "status", "said"),
    [
        (lambda own: "\ufeff" + own.replace("\n", "\r\n\r\n"), 0, "are the same"),
        (lambda own: own.replace('"q": 1', '"q": 0'), 1, "beta"),
        (lambda own: own.replace('"q": 1', '"q": 2'), 2, "changes.jsonl, line 1"),
        (lambda own: own + "[", 2, "changes.jsonl, line 2"),
        (lambda own: "", 2, "has 0 changes, but run.json says 1"),
    ],
)
def test_replay_reads_the_changes(helped, anytime, tmp_path, text, status, said):
    path = shutil.copytree(helped.directory, tmp_path / "copy") / "changes.jsonl"
    path.write_bytes(text(path.read_text()).encode())
    done = anytime("replay", path.parent)
    assert done.status == status
    assert said in done.out + done.err


@pytest.mark.parametrize(
    ("scenario", "options", "settings", "own"),
    [
        ("heater", ["--speed", 500], {}, {"setpoint": [40.0], "kick": [1.0]}),
        ("heater", ["--realtime"], {"period": 0.01}, {"setpoint": [40.0]}),
        ("busy-pico", [], {"channel.q": 0.9}, {"kick": [0.1, 0, 0, 0]}),
    ],
    ids=["supervised", "real time", "timed"],
)
def test_every_change_is_recorded_and_replays(tmp_path, scenario, options, settings, own):
    asked = [{"q": 0.8}, {"load": 0.2}, own, {"restart": True}, {"threshold": 0.01}, {"q": None}]
    with watching(tmp_path / "out", scenario, *options, settings=settings) as watched:
        for count, change in enumerate(asked, start=1):
            watched.send(change)
            lines = (watched.out / "changes.jsonl").read_text
            wait_until(lambda: lines().count("\n") == count, "the change")  # noqa: B023
            watched.run_for(15)
        record = watched.stop()
    assert [{key: line[key] for key in line.keys() - "k"} for line in changes(record)] == asked
    assert record.summary["reference"]["agrees"]
    assert replay(record).identical


def test_a_fallen_plant_waits_for_a_restart(tmp_path, loop):
    with watching(tmp_path / "out", loop, "--speed", 20) as watched:
        watched.send({"q": 0})
        wait_until(lambda: watched.status["fallen"], "the fall")
        fell_at = watched.steps
        watched.send({"q": None, "restart": True})
        watched.run_for(100)
        record = watched.stop()
    assert {"k": fell_at, "restart": True} in changes(record)
    assert abs(record.x[fell_at - 1, 0]) > 9e5
    assert record.x[fell_at, 0] == 1
    assert "Diverged once in" in watched.printed
    assert replay(record).identical


def test_a_killed_watch_leaves_a_record_that_is_known_to_be_steered(tmp_path, loop):
    with watching(tmp_path / "out", loop) as watched:
        watched.send({"q": 1})
        watched.run_for(150)
    record = load_record(watched.out)
    assert (record.status, is_steered(record)) == ("unfinished", True)
    assert replay(record).identical


def test_a_target_that_dies_ends_it_with_status_3(tmp_path, loop):
    with watching(tmp_path / "out", loop) as watched:
        watched.run_for(10)
        psutil.Process(*children_of(watched.process.pid)).kill()
        assert watched.process.wait(60) == 3
    assert load_record(watched.out).status == "failed"


def test_it_opens_a_browser_at_its_address(tmp_path, loop):
    opened, opener = tmp_path / "opened", tmp_path / "opener"
    opener.write_text(f'#!/bin/sh\necho "$1" > "{opened}"\n')
    opener.chmod(0o755)
    environment = os.environ | {"BROWSER": str(opener)}
    with watching(tmp_path / "out", loop, browser=True, env=environment) as watched:
        wait_until(lambda: opened.exists() and opened.read_text(), "the browser")
        watched.run_for(5)
    assert opened.read_text().strip() == watched.address


@pytest.mark.parametrize(
    "options", [["--speed", 0], ["--speed", "nan"], ["--speed", 2, "--realtime"]]
)
def test_a_speed_that_cannot_be_is_refused(anytime, options):
    done = anytime("watch", "paper", *options)
    assert (done.status, done.out) == (2, "")
    assert "--speed" in done.err
