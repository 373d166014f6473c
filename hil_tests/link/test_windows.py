"""Ports as Windows drives them, against a stand-in that follows pyserial's serialwin32.py and
what MicroPython's commit 3dd8073c29 says of the drivers. None of this has met Windows.
"""

import fcntl
import math
import os
import select
import struct
import termios
import time
from types import SimpleNamespace

import pytest
import serial
import serial.tools.list_ports

from anytime_hil import InputError, Target, serve
from anytime_hil.link import port as ports

TICK_S = 0.0156
CP210X, CH340 = 0x10C4, 0x1A86


class Driver(serial.SerialBase):
    """A USB bridge to an ESP32, whose board holds it in reset while RTS is on without DTR."""

    system, vendor, clock = "win32", CH340, time

    def open(self):
        self.lines, self.resets = {"dtr": False, "rts": False}, 0
        self.descriptor = os.open(self.port, os.O_RDWR | os.O_NOCTTY)
        self.is_open = True
        if self.system != "win32":  # the kernel raises both, and then pyserial sets each
            self.move(dtr=True, rts=True)
            self.move(dtr=self.dtr)
        elif self.vendor == CP210X:  # the first time after power-up, not together
            self.move(rts=self.rts)
        self.move(dtr=self.dtr, rts=self.rts)
        self.opened.append(self)

    def close(self):
        if self.is_open:
            if self.system == "win32":
                self.move(dtr=False)
            self.move(dtr=False, rts=False)
            self.is_open = False
            os.close(self.descriptor)

    def move(self, **levels):
        self.lines |= levels
        self.resets += self.lines == {"dtr": False, "rts": True}

    def _update_dtr_state(self):
        self.move(dtr=self.dtr)

    def _update_rts_state(self):
        self.move(rts=self.rts)

    def fileno(self):
        assert self.system != "win32"
        return self.descriptor

    @property
    def in_waiting(self):
        return struct.unpack("I", fcntl.ioctl(self.descriptor, termios.FIONREAD, bytes(4)))[0]

    def read(self, size):
        """A read that has to wait times out only at a tick of the system's clock."""
        if self.timeout and self.in_waiting < size:
            self.clock.sleep(math.ceil(self.timeout / TICK_S) * TICK_S)
        ready = select.select([self.descriptor], [], [], 0)[0]
        return os.read(self.descriptor, size) if ready else b""

    def write(self, data):
        self.lines_in_use = dict(self.lines)
        return os.write(self.descriptor, data)


@pytest.fixture
def desk(monkeypatch):
    """Gives a served unix port, reached through the stand-in, and the devices opened so far."""

    def arrange(system="win32", vendor=CH340):
        class Device(Driver):
            opened = []  # noqa: RUF012

        Device.system, Device.vendor = system, vendor
        monkeypatch.setattr(serial, "Serial", Device)
        for module in ("port", "modem"):
            monkeypatch.setattr(f"anytime_hil.link.{module}.sys", SimpleNamespace(platform=system))
        listed = [SimpleNamespace(device=name, vid=vendor)]
        monkeypatch.setattr(serial.tools.list_ports, "comports", lambda: listed)
        return name, Device.opened

    with serve() as name:
        yield arrange


@pytest.mark.parametrize(("dtr", "rts"), [(True, True), (True, False), (False, False)])
@pytest.mark.parametrize(
    ("system", "vendor"), [("win32", CH340), ("win32", CP210X), ("linux", CH340)]
)
def test_the_lines_are_as_chosen_and_never_reset_an_esp32(desk, system, vendor, dtr, rts):
    name, opened = desk(system, vendor)
    with ports.open_port(name, dtr=dtr, rts=rts):
        assert opened[0].lines == {"dtr": dtr, "rts": rts}
    assert (opened[0].is_open, opened[0].resets) == (False, 0)


def test_the_stand_in_resets_under_plain_pyserial(desk):
    name, opened = desk(vendor=CP210X)
    serial.Serial(name).close()
    assert opened[0].resets == 2


def test_a_run_on_windows_with_the_lines_off(desk, anytime):
    name, opened = desk()
    result = anytime("run", "paper", "--port", name, "--dtr", "off", "--rts", "OFF", "--json")
    assert (result.json["steps"], result.json["reference"]["agrees"]) == (50, True)
    assert opened[0].lines_in_use == {"dtr": False, "rts": False}


@pytest.mark.parametrize("wait_s", [0, 0.001, 0.009])
def test_a_wait_ends_on_time_and_not_at_the_next_tick(desk, monkeypatch, wait_s):
    """Real time waits like this for each period's end. The clock here is the test's own."""
    slept = []
    clock = SimpleNamespace(sleep=slept.append, perf_counter=lambda: sum(slept))
    monkeypatch.setattr(ports, "time", clock)
    monkeypatch.setattr(Driver, "clock", clock)
    with ports.open_port(desk()[0]) as port:
        assert port.read(wait_s) == b""
    assert wait_s <= sum(slept) < wait_s + 0.0005


def test_a_level_must_be_on_or_off(anytime):
    assert "expected on or off" in anytime("run", "paper", "--dtr", "low").err
    with pytest.raises(InputError, match="True or False"):
        Target(port="COM3", rts="off")
