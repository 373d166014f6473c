"""How long to wait before asking again. It has to suit a 50 us pseudo-terminal and an emulator."""

_SHORTEST_S = 0.004
_FIRST_S = 0.5
_LONGEST_S = 1.0


class RetryTimer:
    """Patient until the link really loses frames, and patient again if it was only slow."""

    def __init__(self) -> None:
        self.wait_s = _FIRST_S
        self._floor_s = _FIRST_S
        self._round_trip_s = 0.0
        self._suspect = b""  # the number of the last request that timed out

    def measured(self, round_trip_s: float) -> None:
        """A request was answered at the first try."""
        self._round_trip_s += (round_trip_s - self._round_trip_s) / 8
        if self._suspect:  # it got only one answer, so a frame was lost indeed
            self._suspect = b""
            self._floor_s = max(self._floor_s / 4, _SHORTEST_S)
        self.wait_s = max(self._floor_s, 4 * self._round_trip_s)

    def ran_out(self, number: bytes) -> None:
        self._suspect = number
        self.wait_s = max(min(2 * self.wait_s, _LONGEST_S), self.wait_s)

    def saw_second_answer(self, number: bytes) -> None:
        if number == self._suspect:  # nothing was lost: we asked again too soon
            self._suspect = b""
            self._floor_s = min(4 * self._floor_s, _LONGEST_S)
