"""The host and the unix port on a pseudo-terminal, beside a bare echo on the same kind."""

import select
from collections.abc import Iterator
from contextlib import contextmanager
from time import perf_counter

import serial

from anytime_hil import Target, load_scenario, run
from anytime_hil.boards.unix import unix_port

from . import Row, side_by_side

_ECHO = "import sys\nwhile True: sys.stdout.buffer.write(sys.stdin.buffer.readline())\n"
_LINE = b"~" + b"A" * 24 + b"\n"  # the mean size of the paper's example's requests
_STEPS = 5000


@contextmanager
def _echo(timeout: float) -> Iterator[serial.Serial]:
    with unix_port(Target(), main=_ECHO) as board, serial.Serial(board.port, timeout=5) as port:
        port.write(_LINE)
        port.read(len(_LINE))
        port.timeout = timeout
        yield port


def lockstep() -> Iterator[Row]:
    scenario = load_scenario("paper", {"steps": _STEPS})

    def ours() -> float:
        """From the first step to the last, each recorded to disk and checked."""
        marks = {}
        run(scenario, progress=lambda done, _: marks.update({done > 1: perf_counter()}))
        return (_STEPS - 1) / (marks[True] - marks[False])

    def bare() -> float:
        with _echo(timeout=5) as port:
            began = perf_counter()
            for _ in range(_STEPS):
                port.write(_LINE)
                port.read(len(_LINE))
            return _STEPS / (perf_counter() - began)

    rate, echo = side_by_side(9, ours, bare)
    figures = f"{rate:,.0f}/s", f"{echo:,.0f}/s", f"{rate / echo:.2f}×"
    yield Row("lockstep steps, recorded and checked", *figures, "at least 0.5×", rate / echo >= 0.5)


def realtime() -> Iterator[Row]:
    for hertz, steps in [(100, 500), (1000, 3000)]:
        scenario, rounds = load_scenario("paper", {"steps": steps, "period": 1 / hertz}), 5
        late = [0, 0]
        for _ in range(rounds):
            late[0] += run(scenario, realtime=True).summary["late"]
            late[1] += _paced_echo(steps, 1 / hertz)
        ours, echo = (100 * count / (steps * rounds) for count in late)
        figures = f"{ours:.2f}%", f"{echo:.2f}%", f"{ours - echo:+.2f} points"
        yield Row(f"late steps at {hertz} Hz", *figures, "at most +0.1", ours - echo <= 0.1)


def _paced_echo(steps: int, period: float) -> int:
    """How many echoes miss their period, by the rule that a real-time run applies."""
    late = owed = 0
    with _echo(timeout=0) as port:
        start = perf_counter()
        for k in range(steps):
            end, in_time = start + (k + 1) * period, False
            if sent := perf_counter() < end:
                owed += port.write(_LINE) or 0
            while (remaining := end - perf_counter()) > 0:
                if select.select([port], [], [], remaining)[0]:
                    owed -= len(port.read(4096))
                    in_time = sent and owed == 0 and perf_counter() <= end
            late += not in_time
    return late
