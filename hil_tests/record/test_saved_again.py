"""Records that a spreadsheet, an editor or a broken copy has been at."""

import json
import os
import shutil
import sys

import numpy as np
import pytest

from anytime_hil import InputError, load_record, load_scenario, replay, report, run, simulate
from support import ROOT, altered_firmware


@pytest.fixture(autouse=True)
def _without_verdicts(monkeypatch):
    monkeypatch.setattr("anytime_hil.jobs.report._verdict", lambda _: "left out, for speed")


def as_excel(value):
    """Its General format has eleven characters, and what it read with an exponent keeps three."""
    if 0 < abs(value) < 1e-4:
        return f"{value:.2E}"
    return f"{value:.{10 - len(str(int(abs(value))))}f}".rstrip("0").rstrip(".")


ROUNDINGS = {
    "excel": as_excel,
    "15 digits": "{:.15G}".format,
    "4 digits": "{:.4g}".format,
    "3 decimals": "{:.3f}".format,
}


def save_again(folder, number=repr, separator=",", point=".", encoding="utf-8", end="\n", top=""):
    header, *rows = (line.split(",") for line in (folder / "steps.csv").read_text().splitlines())

    def cell(text):
        text = text if text.lstrip("-").isdigit() else number(float(text)).replace(".", point)
        return f'"{text}"' if separator in text else text

    lines = [header, *([*map(cell, row)] for row in rows)]
    text = top + "\r\n".join(separator.join(line) for line in lines) + end
    (folder / "steps.csv").write_bytes(text.encode(encoding))


@pytest.mark.parametrize(
    "how",
    [
        {"separator": ";", "point": ",", "encoding": "utf-8-sig", "top": "sep=;\r\n"},
        {"separator": "\t", "encoding": "utf-16", "top": "Rig 2, 5 °C\r\n\r\n"},
        {"point": ",", "end": "\r\n,,,,,,,\r\n"},
        {"end": ""},
    ],
)
def test_another_spelling_gives_the_same_steps(tmp_path, how):
    record = simulate("paper", out=tmp_path)
    x, u = record.x, record.u
    save_again(tmp_path, **how)
    again = load_record(tmp_path)
    assert (again.x.tolist(), again.u.tolist()) == (x.tolist(), u.tolist())
    assert (replay(again).identical, replay(again).rounded) == (True, None)


def test_decimal_commas_between_commas_are_refused(tmp_path):
    simulate("paper", out=tmp_path)
    (tmp_path / "steps.csv").write_text((tmp_path / "steps.csv").read_text().replace(".", ","))
    with pytest.raises(InputError, match="line 2: expected 8 numbers"):
        report(tmp_path)


@pytest.mark.parametrize("rounding", ROUNDINGS)
@pytest.mark.parametrize("example", ["paper", "batch-reactor", "heater", "balancing-robot"])
def test_a_rounded_record_replays(tmp_path, example, rounding):
    simulate(load_scenario(example, {"steps": 200}), out=tmp_path)
    save_again(tmp_path, ROUNDINGS[rounding], ";", ",", end="")
    result = replay(tmp_path)
    assert (result.first_difference, result.steps) == (None, 200)
    assert result.rounded <= 15


@pytest.mark.parametrize("name", ["format-1-realtime", "format-1-simulated"])
def test_replay_says_that_a_record_was_rounded(anytime, tmp_path, name):
    folder = shutil.copytree(ROOT / "hil_tests/records" / name, tmp_path / "old")
    assert "rounded" not in anytime("replay", folder).out
    save_again(folder, "{:.6g}".format)
    result = anytime("replay", folder)
    assert (result.status, "rounded to 6 digits" in result.out) == (0, True)


def test_a_rounded_record_with_late_steps_and_measured_delays_replays(tmp_path):
    plant = {"A": 2, "B": 1, "K": 9, "continuous": True, "noise": 0.1}
    actuator = {"fallback": "hold", "delay": "measured"}
    scenario = {"plant": plant, "actuator": actuator, "link": {"faults": 0.3}}
    assert run(scenario, realtime=True, out=tmp_path).summary["late"]
    save_again(tmp_path, "{:.3f}".format)
    assert replay(tmp_path).first_difference is None


@pytest.mark.parametrize("column", ["x2", "u1"])
def test_rounding_does_not_excuse_a_change_in_the_last_digit_kept(tmp_path, column):
    values = simulate("paper", out=tmp_path).column(column)
    k = np.flatnonzero(values)[3]
    save_again(tmp_path, lambda value: f"{value + 0.002 * (value == values[k]):.3f}")
    found = replay(tmp_path).first_difference
    assert (found["k"], found["what"]) == (k, column[0])


def test_rounding_does_not_excuse_a_faulty_target(tmp_path):
    fault = "from anytime import A1\nA1.output = lambda s, f=A1.output: [v * 1.0001 for v in f(s)]"
    simulate("paper", out=tmp_path)
    save_again(tmp_path, as_excel)
    with altered_firmware(fault) as board:
        assert replay(tmp_path, port=board.port).first_difference["what"] == "u"


@pytest.mark.parametrize("keeps_last", [True, False])
def test_a_file_cut_anywhere_in_its_last_lines_is_right_or_refused(tmp_path, keeps_last):
    u = simulate({"plant": {"A": 0.7, "B": 1, "K": 0.3}, "steps": 20}, out=tmp_path).u
    if not keeps_last:  # as in format 1
        description = json.loads((tmp_path / "run.json").read_text())
        (tmp_path / "run.json").write_text(json.dumps(description | {"steps_file": None}))
    whole, opened = (tmp_path / "steps.csv").read_bytes(), 0
    for missing in range(1, 90):
        (tmp_path / "steps.csv").write_bytes(whole[:-missing])
        try:
            assert load_record(tmp_path).u.tolist() == u.tolist()
            opened += 1
        except InputError:
            pass
    assert bool(opened) == keeps_last


def places_in(value, path=()):
    yield path
    if isinstance(value, dict | list) and path[:1] != ("scenario",):
        for key in value if isinstance(value, dict) else range(len(value))[:1]:
            yield from places_in(value[key], (*path, key))


@pytest.mark.parametrize(
    ("key", "value", "words"),
    [
        (["name"], 5, "name must be text, not 5"),
        (["summary", "cost"], "low", "summary.cost must be a number"),
        (["summary", "samples"], [], "summary.samples must be a table"),
        (["model", "linear", "A", 0, 0], None, r"model\.linear\.A\[0\]\[0\] must be a number"),
        (["law", "gains", "L"], [], r"law\.gains\.L must be 4×4"),
        (["status"], "fine", "status must be one of complete"),
    ],
)
def test_a_wrong_type_in_run_json_is_named(tmp_path, key, value, words):
    simulate("batch-reactor", out=tmp_path)
    (tmp_path / "run.json").write_text(changed((tmp_path / "run.json").read_text(), key, value))
    with pytest.raises(InputError, match=words):
        load_record(tmp_path)


def changed(text, path, value):
    table = description = json.loads(text)
    for key in path[:-1]:
        table = table[key]
    table[path[-1]] = value
    return json.dumps(description)


def test_any_wrong_type_in_run_json_is_refused_or_harmless(tmp_path):
    run(load_scenario("balancing-robot", {"steps": 5}), out=tmp_path)
    text, wrong, refused = (tmp_path / "run.json").read_text(), ["a", [1], {"a": 1}, None, -1.5], 0
    places = list(places_in(json.loads(text)))[1:]
    for count, path in enumerate(places):
        (tmp_path / "run.json").write_text(changed(text, path, wrong[count % len(wrong)]))
        try:
            report(tmp_path)
        except InputError:
            refused += 1
    assert refused > len(places) / 2


@pytest.mark.skipif(sys.platform != "linux", reason="other systems have only Unicode names")
def test_names_in_latin_1(anytime, tmp_path):
    scenario, log, out = (os.fsdecode(b"pr\xfcf" + end) for end in (b".toml", b".csv", b""))
    (tmp_path / log).write_text("1\n0\n" * 30)
    (tmp_path / scenario).write_text("[plant]\nA = 1.1\nB = 1\nK = 0.9\n")
    vary = ["--vary", f"channel.trace={log}", "--runs=2"]
    assert "prüf: 2 runs" in anytime("sweep", scenario, *vary, "--out", out).out
    assert "prüf.csv" in (tmp_path / out / "sweep.csv").read_text("utf-8")
    assert (
        anytime("sweep", scenario, *vary, "--vary=sensor.threshold=0,1", "--out", "b").status == 0
    )
    assert anytime("simulate", scenario, "--set", vary[1], "--out", out).status == 0
    assert "prüf.csv" in (tmp_path / out / "report.html").read_text("utf-8")
