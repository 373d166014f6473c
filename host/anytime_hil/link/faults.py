"""Damages frames on purpose, as a bad cable would: `[link] faults`."""

import numpy as np

from .lines import Lines

# Never made by a fault. On a board 0x03 is Ctrl-C, which no protocol could survive.
_REPL_BYTES = range(1, 6)
_BOOT_TEXT = b"ets Jun  8 2016 00:22:57\r\nrst:0x1 (POWERON_RESET),boot:0x13\r\nAT+GCAP\r"


class Saboteur:
    """One direction of a bad link."""

    def __init__(
        self, share: float, kinds: tuple[str, ...], random: np.random.RandomState, endless: int
    ) -> None:
        self.damaged = 0
        self._share = share
        self._kinds = kinds
        self._random = random
        self._endless = endless
        self._lines = Lines()

    def pass_on(self, data: bytes) -> bytes:
        return b"".join(self._maybe_damage(line + b"\n") for line in self._lines.feed(data))

    def _maybe_damage(self, frame: bytes) -> bytes:
        if len(frame) < 2 or self._random.random_sample() >= self._share:
            return frame
        self.damaged += 1
        at = self._below(len(frame))
        head, tail = frame[:at], frame[at:]
        match self._kinds[self._below(len(self._kinds))]:
            case "flip":
                return head + _harmless(tail[0] ^ 1 << self._below(8)) + tail[1:]
            case "drop":
                return head + tail[1:]
            case "insert":
                return head + _harmless(self._below(256)) + tail
            case "repeat":  # one byte, or the whole frame
                return head + tail[:1] + tail if self._below(2) else frame + frame
            case "cut":
                return head
            case "endless":
                return frame[:-1] + b"U" * self._endless
            case _:
                return head + _BOOT_TEXT + tail

    def _below(self, limit: int) -> int:
        return int(self._random.randint(limit))


def _harmless(byte: int) -> bytes:
    return bytes([byte | 0x80 if byte in _REPL_BYTES else byte])
