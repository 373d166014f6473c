"""Lets Ctrl-C in anywhere but the middle of writing a step."""

import signal
import threading
from types import FrameType
from typing import Any

# Ctrl-C, `kill`, and a terminal that closes. Windows has Ctrl-Break in place of the last.
ENDING_SIGNALS = [
    number
    for number in signal.Signals
    if number.name in ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK")
]


class Interrupts:
    """While entered, a signal that comes between `hold` and `release` waits for `release`."""

    def __init__(self) -> None:
        self._held = False
        self._waiting: tuple[int, FrameType | None] | None = None
        self._handlers: dict[int, Any] = {}

    def __enter__(self) -> "Interrupts":
        if threading.current_thread() is threading.main_thread():
            for number in ENDING_SIGNALS:
                if callable(signal.getsignal(number)):
                    self._handlers[number] = signal.signal(number, self._on_signal)
        return self

    def __exit__(self, *_: object) -> None:
        for number, handler in self._handlers.items():
            signal.signal(number, handler)

    def hold(self) -> None:
        self._held = True

    def release(self) -> None:
        self._held = False
        if waiting := self._waiting:
            self._waiting = None
            self._on_signal(*waiting)

    def _on_signal(self, number: int, frame: FrameType | None) -> None:
        if self._held:
            self._waiting = (number, frame)
        else:
            self._handlers[number](number, frame)
