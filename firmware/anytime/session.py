"""One run: the user's model, a controller, and the steps that the host asks for."""

import gc
from struct import pack, unpack_from
from time import ticks_diff, ticks_us

from .compiler import compiled
from .controller import DELIVERED, LOST, SILENT
from .factory import make_controller
from .fixed import FixedA1
from .garbage import Collector
from .timed import Period
from .wire import (
    BURST,
    BURST_SIZE,
    DONE,
    OUTPUT,
    STEP_HEAD,
    STEP_HEAD_SIZE,
    answer_format,
    frame,
    sample_format,
)

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any


class Session:
    def __init__(
        self, settings: "dict[str, Any]", source: bytes, write: "Callable[[bytes], object]"
    ) -> None:
        model = {"__name__": "model"}
        exec(compiled(source, "model"), model)
        self._controller = controller = make_controller(settings, model)
        self._write = write
        self._sample = sample_format(settings["states"], settings["code"])
        self._sample_at = STEP_HEAD_SIZE
        self._answer = answer_format(settings["inputs"], settings["code"])
        self._period = None
        if timing := settings["timing"]:
            self._period = Period(self._send_output, *timing)
            self._sample_at += BURST_SIZE
        self._k = -1
        self._began = ticks_us()
        self._first_us = -1
        self._changed_k = 0  # the last step that replaced or emptied the buffer, and its N
        self._changed_n = 0
        self._collector = Collector(controller.size)

        # Bound once: a board takes longer to look a method up than to call it.
        self._begin, self._level = controller.begin, controller.level
        self._output, self._answer_frame = controller.output, self._frame
        # For the time after an answer, when the controller has nothing to lose.
        self.rest = self._finish_period if timing else self._collector.after_step

    def step(self, request: bytes) -> bytes:
        """Run one period, and return the frame that ends it."""
        self._began = ticks_us()
        _, k, beta, granted = unpack_from(STEP_HEAD, request)
        if k != self._k + 1:
            if k <= self._k:
                return b""  # a stale copy
            # Frames that never came are lost samples, which keeps the buffer aligned with k.
            for _ in range(min(k - self._k - 1, self._controller.size)):
                self._begin(LOST)
        self._k = k
        self._first_us = -1
        period = self._period
        if period:
            period.start(*unpack_from(BURST, request, STEP_HEAD_SIZE))

        compute_us = 0
        if beta == DELIVERED:
            self._begin(beta, unpack_from(self._sample, request, self._sample_at))
            if period or granted:
                compute_us = self._compute(granted)
        else:
            self._begin(beta)
            if beta == SILENT:
                self._changed_k, self._changed_n = k, 0
        return self._answer_frame(DONE, compute_us)

    def _compute(self, granted: int) -> int:
        controller = self._controller
        period = self._period
        compute_us = period.run(controller.iterate) if period else self._run_granted(granted)
        if controller.n:
            self._changed_k, self._changed_n = self._k, controller.n
        self._collector.count(controller.n or 1)  # a discarded iteration leaves garbage too
        return compute_us

    def _run_granted(self, granted: int) -> int:
        """Stand in for the competing task: take the processor after `granted` iterations."""
        controller = self._controller
        iterate = controller.iterate
        began = ticks_us()
        iterate()
        compute_us = ticks_diff(ticks_us(), began)
        if granted > 1:
            self._send_output()
            began = ticks_us()
            while controller.n < granted and iterate():
                pass
            compute_us += ticks_diff(ticks_us(), began)
        return compute_us

    def _send_output(self) -> None:
        self._write(self._answer_frame(OUTPUT, 0))

    def _frame(self, kind: int, compute_us: int) -> bytes:
        if self._first_us < 0:
            self._first_us = ticks_diff(ticks_us(), self._began)
        return frame(
            pack(
                self._answer,
                kind,
                self._k,
                self._controller.n,
                self._level(),
                self._first_us,
                compute_us,
                self._changed_k,
                self._changed_n,
                *self._output(),
            )
        )

    def _finish_period(self) -> None:
        if self._period:
            self._period.finish()
        self._collector.after_step()

    def counters(self) -> "dict[str, int]":
        controller = self._controller
        gc.collect()
        return {
            "heap_free": gc.mem_free(),
            "overflows": controller.overflows() if isinstance(controller, FixedA1) else 0,
            "task_ms": self._period.task_ms if self._period else 0,
        }

    def measure(self, request: bytes) -> "dict[str, int]":
        """Time the iterations alone on the sample of this step request, and then the whole step."""
        controller = self._controller
        controller.begin(DELIVERED, unpack_from(self._sample, request, self._sample_at))
        gc.collect()
        free = gc.mem_free()
        began = ticks_us()
        controller.iterate()
        first = ticks_us()
        while controller.iterate():
            pass
        ended = ticks_us()
        allocated = free - gc.mem_free()
        self.step(request)
        return {
            "step_us": ticks_diff(ticks_us(), self._began),
            "output_us": self._first_us,
            "first_us": ticks_diff(first, began),
            "tail_us": ticks_diff(ended, first),
            "allocated": allocated,
        }
