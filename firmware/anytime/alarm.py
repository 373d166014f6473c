"""A one-shot alarm that interrupts running Python code between two bytecodes."""

from time import ticks_add, ticks_diff, ticks_us

from micropython import schedule

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    Callback = Callable[[object], None]


def alarm(callback: "Callback") -> "TimerAlarm | PolledAlarm":
    try:
        return TimerAlarm(callback)
    except (ImportError, TypeError, ValueError):  # no timer, or none that counts microseconds
        return PolledAlarm(callback)


class TimerAlarm:
    def __init__(self, callback: "Callback") -> None:
        from machine import Timer

        try:
            self._timer = Timer(-1)
        except ValueError:  # an ESP32 has hardware timers only
            self._timer = Timer(0)
        self._one_shot = Timer.ONE_SHOT
        self._callback = callback
        self.set(1_000_000)
        self.cancel()

    def set(self, after_us: int) -> None:
        self._timer.init(  # type: ignore[call-overload]  # the stubs lack tick_hz
            mode=self._one_shot, period=after_us, tick_hz=1_000_000, callback=self._callback
        )

    def cancel(self) -> None:
        self._timer.deinit()


class PolledAlarm:
    """For ports without a timer: a scheduled callback that schedules itself until it is due."""

    def __init__(self, callback: "Callback") -> None:
        self._callback = callback
        self._bound_poll = self._poll  # binding a method allocates, so do it once
        self._due = ticks_us()
        self._armed = False
        self._queued = False

    def set(self, after_us: int) -> None:
        self._due = ticks_add(ticks_us(), after_us)
        self._armed = True
        if not self._queued:
            self._queued = True
            schedule(self._bound_poll, None)

    def cancel(self) -> None:
        self._armed = False

    def _poll(self, _: object) -> None:
        if self._armed and ticks_diff(ticks_us(), self._due) < 0:
            schedule(self._bound_poll, None)
            return
        self._queued = False
        if self._armed:
            self._armed = False
            self._callback(None)
