"""Opens a port and moves bytes through it, with every failure turned into cause and remedy."""

import errno
import select
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress

import serial

from ..ground.errors import TargetError
from .modem import close_device, open_device
from .patience import Patience

if sys.platform == "win32":
    _SetupError = OSError
else:  # which pyserial lets through, if the device goes away as it is being set up
    from termios import error as _SetupError

_POLL_S = 0.0002  # for ports that cannot be waited on
_WRITE_TIMEOUT_S = 3.0


@contextmanager
def open_port(
    name: str, baud: int = 115_200, *, dtr: bool = True, rts: bool = True
) -> Iterator["Port"]:
    try:
        device = serial.serial_for_url(name, baud, exclusive=True, do_not_open=True)
        # We wait for these with select, and poll the others.
        waitable = name.startswith("socket://") or (sys.platform != "win32" and "://" not in name)
        device.timeout = 0 if waitable else _WRITE_TIMEOUT_S
        if not name.startswith("rfc2217://"):  # which has no write timeout
            device.write_timeout = device.timeout
        open_device(device, dtr, rts)
    except (OSError, ValueError, _SetupError) as error:
        raise TargetError(_why_not_open(name, error)) from None
    try:
        with suppress(AttributeError, OSError, ValueError, NotImplementedError):
            device.set_low_latency_mode(True)  # or an FTDI bridge holds each reply for 16 ms
        yield Port(device, name, waitable)
    finally:
        close_device(device)


def _why_not_open(name: str, error: Exception) -> str:
    code = getattr(error, "errno", None)
    text = str(error)
    if code in (errno.ENOENT, errno.ENODEV, errno.ENXIO) or "FileNotFoundError" in text:
        return f"no such port: {name}; check the cable, and see `anytime boards` for what is there"
    if code in (errno.EBUSY, errno.EAGAIN) or "PermissionError" in text:  # Windows: in use
        return f"{name} is busy; close the program that has it open (Thonny, mpremote, a run)"
    if code in (errno.EACCES, errno.EPERM):
        return (
            f"no permission to open {name}; join its group with `sudo usermod -aG dialout $USER` "
            "(uucp on Arch), then log in again"
        )
    if "://" in name:
        return f"cannot reach {name} ({text}); check the address, and that its server is running"
    return f"cannot open {name} as a serial port ({text}); see `anytime boards` for what is there"


class Port:
    def __init__(self, device: serial.Serial, name: str, waitable: bool) -> None:
        self.name = name
        self._device = device
        self._waitable = [device.fileno()] if waitable else None

    def write(self, data: bytes) -> None:
        try:
            if self._waitable is None:
                self._device.write(data)
                return
            # pyserial's own timeout also ends a write that succeeded, if the host slept in it.
            while data:
                if not select.select((), self._waitable, (), 0)[1]:
                    self._wait_for_room(self._waitable)
                data = data[self._device.write(data) :]
        except serial.SerialTimeoutException:
            raise TargetError(f"the target on {self.name} stopped reading; reset it") from None
        except OSError as error:
            raise self._gone() from error

    def _wait_for_room(self, waitable: list[int]) -> None:
        patience = Patience(_WRITE_TIMEOUT_S)
        while not select.select((), waitable, (), patience.wait_s)[1]:
            if patience.is_over():
                raise serial.SerialTimeoutException

    def read(self, timeout_s: float) -> bytes:
        """Whatever has arrived, after waiting up to `timeout_s` for anything at all."""
        try:
            if self._waitable is None:
                return self._poll(time.perf_counter() + timeout_s)
            if select.select(self._waitable, (), (), timeout_s)[0]:
                return self._device.read(4096)
            return b""
        except OSError as error:
            raise self._gone() from error

    def _poll(self, until: float) -> bytes:
        """Read only what is waiting: Windows ends a read that waits at its tick of 15.6 ms."""
        while not (waiting := self._device.in_waiting):
            if time.perf_counter() >= until:
                return b""
            time.sleep(_POLL_S)  # which has a finer timer
        return self._device.read(waiting)

    def _gone(self) -> TargetError:
        return TargetError(
            f"lost {self.name}: the target was unplugged, reset or killed; "
            "check its cable and power, then run again"
        )
