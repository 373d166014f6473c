"""`anytime watch` with a real browser on its page, beside the same with none."""

import json
import signal
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

import psutil

from browser import chromium

from . import Row

_ROUNDS, _ROUND_S = 5, 10
_AN_HOUR = 360_000  # steps, at 100 Hz


class _Watch(NamedTuple):
    address: str
    pid: int
    late: list[float]  # the percentage of its steps, once it has ended


@contextmanager
def _watching(*options: str) -> Iterator[_Watch]:
    with tempfile.TemporaryDirectory() as out:
        command = [sys.executable, "-m", "anytime_hil", "watch", "paper", "--set", "period=0.01"]
        command += ["--no-browser", "--out", out, *options]
        with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as host:
            assert host.stdout
            watch = _Watch(host.stdout.readline().decode().strip(), host.pid, [])
            try:
                yield watch
            finally:
                host.send_signal(signal.SIGINT)
                host.communicate()
        summary = json.loads(Path(out, "run.json").read_text())["summary"]
        watch.late.append(100 * summary["late"] / summary["steps"])


def late_steps() -> Iterator[Row]:
    late = {True: 0.0, False: 0.0}
    with chromium() as browser:
        for attached in [True, False] * _ROUNDS:
            with browser.new_page() as page, _watching("--realtime") as watch:
                page.goto(watch.address if attached else "about:blank")
                time.sleep(_ROUND_S)
            late[attached] += watch.late[0] / _ROUNDS
    more = late[True] - late[False]
    figures = f"{late[True]:.2f}%", f"{late[False]:.2f}%", f"{more:+.2f} points"
    yield Row("late steps at 100 Hz, with a browser", *figures, "at most +0.5", more <= 0.5)


def memory() -> Iterator[Row]:
    sizes = []
    with chromium() as browser, browser.new_page() as page, _watching("--speed", "1e6") as watch:
        page.goto(watch.address)
        tools = page.context.new_cdp_session(page)
        for steps in (_AN_HOUR // 10, _AN_HOUR):
            shown = "document.querySelector('.lanes output').value.replace(/\\D/g, '')"
            while int(page.evaluate(shown) or 0) < steps:
                time.sleep(0.5)
            tools.send("HeapProfiler.collectGarbage")
            heap = tools.send("Runtime.getHeapUsage")["usedSize"]
            sizes.append((psutil.Process(watch.pid).memory_info().rss, heap))
    for what, (early, last) in zip(("host", "tab"), zip(*sizes, strict=True), strict=True):
        grown = (last - early) / 1e6
        figures = f"{last / 1e6:.1f} MB", f"{early / 1e6:.1f} MB", f"{grown:+.1f} MB"
        yield Row(f"the {what}'s memory after an hour's steps", *figures, "at most +2", grown <= 2)
