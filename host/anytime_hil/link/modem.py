"""Opens and closes a port so that RTS is never on without DTR, which resets an ESP32.

mpremote found these orders (MicroPython's commit 3dd8073c29).
"""

import errno
import sys
from contextlib import suppress

import serial

_SILICON_LABS = 0x10C4  # on Windows, its driver may raise RTS first


def open_device(device: serial.Serial, dtr: bool, rts: bool) -> None:
    # Windows opens with the levels that it is given. Other systems raise both lines regardless.
    start_low = sys.platform == "win32" and (not (dtr and rts) or _is_silicon_labs(device))
    if start_low:
        device.dtr = device.rts = False
    device.open()
    try:
        for line, level in [("dtr", dtr), ("rts", rts)][:: 1 if start_low else -1]:
            if getattr(device, line) != level:
                setattr(device, line, level)
    except OSError as error:
        if error.errno not in (errno.ENOTTY, errno.EINVAL):  # a pseudo-terminal has no lines
            device.close()
            raise


def close_device(device: serial.Serial) -> None:
    if sys.platform == "win32":  # which would clear DTR first
        with suppress(OSError):
            device.rts = False
    with suppress(OSError):
        device.close()


def _is_silicon_labs(device: serial.Serial) -> bool:
    from serial.tools.list_ports import comports

    name = str(device.port).upper()
    return any(port.vid == _SILICON_LABS for port in comports() if port.device.upper() == name)
