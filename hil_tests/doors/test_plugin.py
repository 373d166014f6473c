"""The pytest plugin, in projects other than this one."""

import subprocess
import sys

import pytest

from anytime_hil import load_record, serve

SUITE = """import pytest
@pytest.fixture
def checked(hil):
    hil.run("paper").assert_cost_below(1)
def test_fails_in_a_fixture(checked): pass
def test_passes(hil):
    hil.run("paper").assert_stable(within=20).assert_cost_below(20).assert_matches_reference()
def test_too_costly(hil):
    hil.run("paper").assert_cost_below(1)
def test_diverges(hil):
    hil.run({"plant": {"A": 9, "B": 1, "K": 0}}).assert_stable()
def test_late(hil):
    hil.run("paper", {"period": 1e-6}, realtime=True).assert_late_at_most(3)
def test_lockstep_cannot_be_late(hil):
    hil.run("paper").assert_late_at_most(3)
"""


@pytest.fixture
def project(tmp_path):
    def run_pytest(files, *options):
        for name, text in files.items():
            (tmp_path / name).write_text(text)
        command = [sys.executable, "-m", "pytest", "-p", "no:cacheprovider", *options]
        return subprocess.run(command, cwd=tmp_path, capture_output=True, text=True).stdout

    return run_pytest


def test_failures_are_explained_and_keep_their_record(project, tmp_path):
    with serve() as port:
        output = project({"test_it.py": SUITE}, "--port", port)
    assert "4 failed, 1 passed" in output
    for words in ("not below 1", "the loop diverged", "50 steps were late", "realtime=True"):
        assert words in output
    kept = tmp_path / "anytime-failures"
    assert len(list(kept.glob("*/report.html"))) == 5
    assert load_record(kept / "test_too_costly").summary["target"]["kind"] == "port"


def test_it_does_nothing_in_a_project_that_has_its_own_port_option(project, tmp_path):
    conftest = "def pytest_addoption(parser): parser.addoption('--port', type=int)"
    test = """import sys
def test_mine(pytestconfig):
    assert pytestconfig.getoption("port") == 80
    assert not {"numpy", "serial", "anytime_hil.pytest_plugin.harness"} & set(sys.modules)
def test_fails(): assert False
"""
    output = project({"conftest.py": conftest, "test_it.py": test}, "--port", "80")
    assert "1 failed, 1 passed" in output
    assert not (tmp_path / "anytime-failures").exists()
