"""What `--out` leaves behind when the disk is full, a rival writes there, or the cluster goes."""

import os
import resource
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path
from unittest.mock import patch

import matplotlib.font_manager  # noqa: F401  # writes its cache, while there is room
import pytest
from distributed import LocalCluster

from anytime_hil import InputError, TargetError, load_record, sweep
from support import ANYTIME, wait_until


@contextmanager
def disk_that_takes(size):
    """Files cannot grow past `size`. Python ignores the signal, so a write fails as when full."""
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, before[1]))
    try:
        with patch.object(sys, "dont_write_bytecode", True):  # or Python would cache half a file
            yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)


@pytest.mark.parametrize(
    ("command", "room"),
    [
        ("simulate paper --out out", 0),
        ("simulate paper --out out", 100),  # the heading of steps.csv fits, and run.json does not
        ("sweep paper --runs 10 --out out", 1000),  # the table fits, and the figure does not
        ("paper --runs 2 --out out", 0),
        ("export paper --out out/model.py", 0),
        ("new out", 0),
    ],
)
def test_a_full_disk_leaves_nothing_that_blocks_the_retry(anytime, command, room):
    with disk_that_takes(room):
        failed = anytime(*command.split())
    assert (failed.status, os.listdir("out")) == (2, [])
    assert "too large" in failed.err
    assert anytime(*command.split()).status == 0


def test_a_report_that_does_not_fit_can_be_drawn_later(anytime):
    with disk_that_takes(8000):
        failed = anytime("simulate", "paper", "--set", "steps=5", "--out", "out")
    assert (failed.status, sorted(os.listdir("out"))) == (2, ["run.json", "steps.csv"])
    assert "report.html" in failed.err
    assert load_record("out").summary["steps"] == 5
    assert anytime("report", "out").status == 0


def test_a_second_sweep_into_one_folder_is_refused_before_it_starts(tmp_path):
    refusals = []

    def rival(*_):
        with pytest.raises(InputError, match="another command is writing") as refusal:
            sweep("paper", runs=20, out=tmp_path)
        refusals.append(refusal)

    sweep("paper", runs=10, out=tmp_path, progress=rival)
    assert refusals
    assert sorted(os.listdir(tmp_path)) == ["sweep.csv", "sweep.png"]


def test_a_sweep_that_was_killed_does_not_block_the_next(anytime):
    command = [*ANYTIME, "sweep", "paper", "--runs", "10000000", "--workers", "1", "--out", "out"]
    with subprocess.Popen(command) as first:
        try:
            wait_until(lambda: list(Path("out").glob("*/.lock")), "the sweep to start")
        finally:
            first.kill()
    assert anytime("sweep", "paper", "--runs", 10, "--out", "out").status == 0
    assert sorted(os.listdir("out")) == ["sweep.csv", "sweep.png"]


def test_a_cluster_that_loses_its_workers_ends_the_sweep(monkeypatch, caplog):
    loopback = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "protocol": "tcp"}
    with LocalCluster(n_workers=1, threads_per_worker=1, processes=False, **loopback) as cluster:

        def dismiss(*_):
            monkeypatch.setattr("anytime_hil.montecarlo.workers._DASK_TIMEOUT_S", 0.1)
            cluster.scale(0)

        with pytest.raises(TargetError, match="has had no workers"):
            sweep("paper", runs=10**7, dask=cluster.scheduler_address, progress=dismiss)
    assert "waiting up to" in caplog.text
