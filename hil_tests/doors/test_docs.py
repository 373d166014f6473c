"""The docs: their commands run, their links lead somewhere, and their lists are whole."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

import anytime_hil
from anytime_hil.boards.profiles import profiles
from anytime_hil.cli import _COMMANDS
from anytime_hil.scenario import example_names
from anytime_hil.scenario.schema import KEYS, _all_keys
from support import ROOT, blocks, micropython

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
RIG = """x, u, steps = [0.0, 0.0], 0.0, 0
def receive():
    global steps
    steps += 1
    if steps > 100:
        raise EOFError
    x[:] = x[0] + 0.02 * x[1], x[1] + 0.02 * (19.6 * x[0] + u)
    return x[0] if steps % 3 else None
def drive(value):
    global u
    u = value
"""


def test_the_tutorial_goes_from_an_empty_folder_to_a_test_and_a_program(tmp_path):
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    done = subprocess.run(
        ["bash", "-ec", "\n".join(blocks("docs/tutorial.md", "sh"))],
        cwd=tmp_path,
        env=os.environ | {"PATH": path},
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stdout + done.stderr
    for shown in "".join(blocks("docs/tutorial.md", "text")).splitlines():
        assert re.split(r"\d|…", shown)[0] in done.stdout
    assert "risk: sensor.threshold = 0.003, controller.buffer = 8" in done.stdout
    assert re.search(r"\b1 passed", done.stdout)
    assert "threshold = 0.003" in (tmp_path / "arm.toml").read_text()
    assert (tmp_path / "runs" / "first" / "report.html").exists()

    (tmp_path / "rig.py").write_text(RIG)
    script = "import rig\ntry: import main\nexcept EOFError: print(json.dumps([rig.x, rig.u]))"
    (angle, _), last_input = micropython(script, tmp_path)
    assert (angle, last_input) == (pytest.approx(0.2, abs=0.02), 0)


def test_a_new_project_passes_its_own_tests(anytime):
    anytime("new", "mine")
    command = [sys.executable, "-m", "pytest", "mine"]
    assert "2 passed" in subprocess.run(command, capture_output=True, text=True).stdout


def test_the_python_page_runs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {}
    exec(blocks("docs/python.md", "python")[0], names)
    assert names["verdict"].certified


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for link in re.findall(r"\]\((?!https?:)([^)]+)\)", page.read_text()):
        file, _, anchor = link.partition("#")
        target = page.parent / file if file else page
        assert target.exists(), link
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings]


@pytest.mark.parametrize(
    ("page", "names"),
    [
        ("scenario.md", [key.rpartition(".")[2] for key in _all_keys(KEYS)] + example_names()),
        ("commands.md", _COMMANDS),
        ("python.md", [name for name in anytime_hil.__all__ if name != "__version__"]),
        ("boards.md", [profile.name for profile in profiles()]),
    ],
)
def test_reference_pages_leave_nothing_out(page, names):
    code = " ".join(re.findall(r"`([^`\n]+)`", (ROOT / "docs" / page).read_text()))
    assert [name for name in names if not re.search(rf"\b{name}\b", code)] == []


def test_every_public_name_resolves():
    assert all(getattr(anytime_hil, name) for name in anytime_hil.__all__)


def test_the_examples_are_listed_and_new_overwrites_nothing(anytime):
    assert [each["name"] for each in anytime("examples", "--json").json] == example_names()
    assert [anytime("new", "mine").status for _ in range(2)] == [0, 2]
