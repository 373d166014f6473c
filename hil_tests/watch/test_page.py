"""The live page in a real browser, with real MicroPython behind it."""

import json
import os
import runpy
from contextlib import contextmanager

import pytest
from playwright.sync_api import expect

from anytime_hil import replay
from support import ROOT, wait_until
from watching import watching

TOOLS = runpy.run_path(str(ROOT / "tools" / "browser.py"))
STEADY = {"period": 0.02, "channel": "{q = 1}", "setpoint": "[{value = [50.0]}]"}
MARKUP = "</script><img src=x onerror=alert(1)>"

pytestmark = pytest.mark.xdist_group("browser")
expect.set_options(timeout=60_000)


@pytest.fixture(scope="module")
def browser():
    if not (TOOLS["program"]() or os.environ.get("CI")):
        pytest.skip(TOOLS["MISSING"])
    with TOOLS["chromium"]() as browser:
        yield browser


@contextmanager
def tab(browser, watched, width=1280):
    """Its scripts must raise nothing, and ask for nothing from elsewhere."""
    faults = []
    with browser.new_page(viewport={"width": width, "height": 800}) as page:
        page.on("pageerror", lambda error: faults.append(error))
        page.on("request", lambda r: r.url.startswith(watched.address) or faults.append(r.url))
        page.goto(watched.address)
        expect(page.locator("#banner b")).to_have_text("Running")
        yield page
    assert faults == []


def expect_level(page, level):
    expect(page.get_by_role("meter")).to_have_attribute("aria-valuenow", str(level))


def painted(page, title, style):
    """How many pixels of a chart have the colour of this style."""
    count = """(canvas, style) => {
      const probe = document.body.appendChild(document.createElement("i"));
      probe.className = style;
      const rgb = getComputedStyle(probe).color.match(/[\\d.]+/g).slice(0, 3);
      const { data } = canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height);
      return data.filter((alpha, i) => i % 4 === 3 && alpha > 50
        && rgb.every((value, j) => Math.abs(data[i - 3 + j] - value) < 6)).length;
    }"""
    return page.get_by_role("img", name=title, exact=True).evaluate(count, style)


def test_cutting_the_link_drains_the_buffer_and_it_refills(browser, tmp_path):
    with watching(tmp_path, "heater", settings=STEADY) as watched, tab(browser, watched) as page:
        expect_level(page, 8)
        page.locator("#span").select_option(index=3)
        assert painted(page, "power", "buffered") == painted(page, "samples", "lost") == 0

        page.locator("#cut").hover()
        page.mouse.down()
        expect_level(page, 0)
        expect(page.locator("#banner b")).to_have_text("The link is cut")
        page.mouse.up()
        expect_level(page, 8)
        assert painted(page, "power", "buffered") > 0
        assert painted(page, "samples", "lost") > 0
        assert painted(page, "temperature (°C)", "run0") > 0

        page.keyboard.down("c")
        expect_level(page, 0)
        page.keyboard.up("c")
        expect_level(page, 8)
        page.get_by_role("button", name="Stop").click()
        expect(page.locator("#cut")).to_be_disabled()
        record = watched.ended()
    levels = "".join(map(str, record.column("lambda")))
    assert levels.count("876543210") >= 2  # a hold lapses if the tab stalls
    assert levels.endswith("8")
    assert replay(record).identical


def test_keys_and_fields_reach_the_record_and_outlast_the_tab(browser, tmp_path):
    def made():
        lines = map(json.loads, (tmp_path / "changes.jsonl").read_text().splitlines())
        return {key: value for line in lines for key, value in line.items() if key != "k"}

    with watching(tmp_path, "heater", settings=STEADY) as watched:
        with tab(browser, watched) as page:
            for key in ["Shift+D", "l", "s", "Shift+K", "r"]:
                page.keyboard.press(key)
            for value, refusal in [("-1", "threshold"), ("0.25", None)]:
                page.locator("#threshold0").fill(value)
                page.keyboard.press("Enter")
                shown = expect(page.get_by_role("alert", include_hidden=True))
                shown.to_contain_text(refusal) if refusal else shown.to_be_empty()
            wanted = {"q": 0.95, "load": 0.05, "setpoint": [55], "kick": [-0.2], "restart": True}
            wait_until(lambda: made() == wanted | {"threshold": 0.25}, f"{wanted}")

            page.reload()
            expect(page.locator("#q0")).to_have_value("0.95")
            page.keyboard.press("0")
            expect(page.locator("#setpoint0")).to_have_value("50")
            page.keyboard.down("c")
            expect(page.locator("#banner b")).to_have_text("The link is cut")
        wait_until(lambda: not watched.status["conditions"]["cut"], "the link")
        watched.run_for(10)
        record = watched.stop()
    assert record.column("k").tolist() == list(range(record.steps))


def test_a_key_moves_its_value_only_the_way_it_says(browser, tmp_path):
    settings = STEADY | {"safety.limits": "{temperature = 500}", "plant.diverges_at": 1e9}
    with watching(tmp_path, "heater", settings=settings) as watched, tab(browser, watched) as page:
        page.locator("#threshold0").fill("1000")  # past the slider's end
        for key in ["Enter", "t", "d"]:  # q is 1 already
            page.keyboard.press(key)
        page.dispatch_event("body", "keydown", {"key": "д", "code": "KeyL"})
        wanted = {"q": None, "load": 0.05, "threshold": 1000, "setpoint": None, "cut": False}
        wait_until(lambda: watched.status["conditions"] == wanted, f"{wanted}")

        watched.send({"kick": [1e8]})
        expect(page.locator("#banner b")).to_have_text("Outside its limits")
        watched.stop()
        expect(page.locator("#cut")).to_be_disabled()
        page.keyboard.press("l")
        expect(page.locator("#load0")).to_have_value("0.05")


def test_names_stay_text_and_a_narrow_page_shows_a_fall(browser, tmp_path):
    names = {"description": f"'{MARKUP}'", "plant.states": f"['{MARKUP}']"}
    settings = STEADY | names | {"plant.diverges_at": 1000}
    with (
        watching(tmp_path, "heater", settings=settings) as watched,
        tab(browser, watched, width=360) as page,
    ):
        expect(page.locator("header p")).to_contain_text(MARKUP)
        expect(page.locator("#kicked option")).to_contain_text(MARKUP)
        assert page.locator("img").count() == 0
        assert page.locator("html").evaluate("html => html.scrollWidth") == 360
        expect(page.locator("#cut")).to_be_in_viewport()

        page.locator("#kick-size").fill("5000")
        page.locator("#kick").click()
        expect(page.locator("#banner b")).to_contain_text("Diverged after")
        page.locator("#restart").click()
        expect(page.locator("#banner b")).to_have_text("Running")
        watched.process.kill()
        expect(page.locator("#banner b")).to_have_text("The run has ended")
