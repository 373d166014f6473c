"""The pytest plugin, in projects other than this one."""

import subprocess
import sys
from types import SimpleNamespace

import pytest

from anytime_hil import InputError, Target, load_record, run, serve
from anytime_hil.pytest_plugin.choice import chosen_target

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
    assert "Stability: " in (kept / "test_too_costly" / "report.html").read_text()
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
    assert "anytime-hil:" not in output
    assert not (tmp_path / "anytime-failures").exists()


# The options of pytest_embedded/plugin.py that can name a board.
EMBEDDED = """def pytest_addoption(parser):
    parser.addoption("--embedded-services", default="")
    for flag in ("port", "baud", "target", "port-location", "port-mac", "port-serial-number"):
        parser.addoption("--" + flag)
"""
ONE_TEST = {"test_it.py": "def test_it(hil): hil.run('paper').assert_stable()"}


def test_pytest_embeddeds_port_is_the_boards(project):
    output = project(ONE_TEST | {"conftest.py": EMBEDDED}, "-q", "--port=/dev/ttyACM9")
    assert "1 failed" in output
    assert "no such port" in output
    assert "anytime-hil: 1 test on port /dev/ttyACM9 (no run finished)" in output


@pytest.mark.parametrize("options", [["-qq"], ["-q", "-n", "1"]])
def test_the_summary_names_the_target(project, options):
    assert "anytime-hil: 1 test on the unix port (MicroPython 1." in project(ONE_TEST, *options)


def choose(**options):
    ours = {"anytime_target": None, "anytime_port": None, "anytime_image": None}
    ours |= {"anytime_dtr": "on", "anytime_rts": "on"}
    return chosen_target(SimpleNamespace(option=SimpleNamespace(**ours | options)))


@pytest.mark.parametrize(
    ("options", "target"),
    [
        ({}, Target()),
        ({"port": "COM3", "baud": "9600", "target": "esp32"}, Target(port="COM3", baud=9600)),
        ({"port": "COM3", "anytime_rts": "off"}, Target(port="COM3", rts=False)),
        ({"port": "COM3", "anytime_target": "unix"}, Target()),
        ({"target": "pico"}, Target("pico")),
        ({"embedded_services": "esp,idf"}, Target(port="COM7")),
    ],
)
def test_targets_beside_pytest_embedded(monkeypatch, options, target):
    monkeypatch.setenv("ESPPORT", "COM7")
    assert choose(**{"embedded_services": ""} | options) == target


@pytest.mark.parametrize(
    "options",
    [
        {"embedded_services": "", "target": "esp32"},
        {"embedded_services": "", "target": ""},
        {"embedded_services": "", "port_serial_number": "E661"},
        {"embedded_services": "", "port": "COM3|COM4"},
        {"port": "/dev/ttyUSB0"},  # some other plugin's
    ],
)
def test_a_board_that_we_cannot_be_sure_of_is_never_taken_for_the_unix_port(options):
    with pytest.raises(InputError, match="say where `hil` runs"):
        choose(**options)


def test_an_empty_target_as_from_an_unset_variable_is_not_the_unix_port():
    with pytest.raises(InputError, match="unknown target ''"):
        choose(anytime_target="")
    with pytest.raises(InputError, match="unknown target ''"):
        run("paper", target="")
