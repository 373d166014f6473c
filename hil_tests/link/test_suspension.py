"""A host that is suspended, as by Ctrl-Z or a laptop's lid, must not blame the target."""

import os
import signal
import subprocess
import time

import pytest

from anytime_hil import TargetError, load_scenario, run, serve
from anytime_hil.link.port import Port, open_port
from support import ANYTIME, wait_for_steps


@pytest.fixture
def sleep_in(monkeypatch):
    """Has the host sleep for an hour just after the nth call of a function."""
    slept = [0.0]

    def later(clock):
        return lambda: clock() + slept[0]

    monkeypatch.setattr("serial.serialutil.Timeout.TIME", staticmethod(later(time.monotonic)))
    for module in ("patience", "connection", "handshake"):
        monkeypatch.setattr(f"anytime_hil.link.{module}.perf_counter", later(time.perf_counter))

    def arrange(owner, name, nth, *, losing=False):
        real, calls = getattr(owner, name), []

        def call(*arguments):
            calls.append(arguments)
            if len(calls) == nth:
                slept[0] += 3600
                if losing:
                    return b""
            return real(*arguments)

        monkeypatch.setattr(owner, name, call)
        return slept

    return arrange


@pytest.mark.parametrize("nth", [1, 20], ids=["handshake", "step"])
@pytest.mark.parametrize("inside", ["write", "read"])
def test_an_hours_sleep_at_the_worst_moment(sleep_in, inside, nth):
    with serve() as port:
        if inside == "write":  # after pyserial has started its own timeout
            slept = sleep_in(os, "write", nth)
        else:  # after a wait that ended with nothing
            slept = sleep_in(Port, "read", nth, losing=True)
        assert run(load_scenario("paper"), port=port).steps == 50
    assert slept[0] == 3600


@pytest.mark.parametrize("pace", [[], ["--realtime"]], ids=["lockstep", "realtime"])
def test_a_run_that_is_really_stopped_carries_on(tmp_path, pace):
    settings = ["--set", "steps=1e8", "--set", "link.timeout=1", "--set", "period=0.005"]
    with subprocess.Popen([*ANYTIME, "run", "paper", *settings, *pace, "--out", tmp_path]) as host:
        try:
            wait_for_steps(tmp_path, 20)
            host.send_signal(signal.SIGSTOP)
            time.sleep(1.3)
            steps = (tmp_path / "steps.csv").read_text().count("\n")
            host.send_signal(signal.SIGCONT)
            wait_for_steps(tmp_path, steps + 600)
            assert host.poll() is None
        finally:
            host.kill()


def test_a_target_that_really_stops_reading_is_still_found_out(monkeypatch):
    monkeypatch.setattr("anytime_hil.link.port._WRITE_TIMEOUT_S", 0.2)
    board, terminal = os.openpty()
    with open_port(os.ttyname(terminal)) as port, pytest.raises(TargetError, match="stopped read"):
        port.write(bytes(1 << 20))
    os.close(board)
    os.close(terminal)
