"""One run: the user's model, a controller, and the steps that the host asks for."""

import gc
from struct import calcsize, pack, unpack_from
from time import ticks_diff, ticks_us

from .changes import Changes
from .compiler import compiled
from .controller import DELIVERED, LOST, SILENT
from .factory import make_controller
from .fixed import FixedA1
from .garbage import Collector
from .timed import Period
from .wire import (
    DONE,
    OUTPUT,
    STEP_HEAD,
    STEP_HEAD_SIZE,
    answer_format,
    bursts_format,
    frame,
    numbers_format,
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
        code, inputs, loop = settings["code"], settings["inputs"], settings["loop"]
        self._outputs = settings["states"]
        self._forgets_in = controller.size  # lost samples, after which more make no difference
        self._observer = None
        self._catches_up = settings["idle"] and bool(loop)
        targets = estimates = 0
        if loop:
            self._observer = controller.observer
            self._outputs, targets, estimates = loop["outputs"], loop["targets"], loop["estimates"]
            self._forgets_in += loop["delay"] + (loop["timeout"] or 0) + 1
        self._reports_z = bool(estimates)
        self._inputs = inputs
        self._sample = numbers_format(self._outputs + targets, code)
        self._own = numbers_format(inputs + estimates, code)
        self._answer = answer_format(inputs + estimates, code)
        self._period = None
        if timing := settings["timing"]:
            self._period = Period(self._send_output, timing[0], timing[1], settings["realtime"])
        self._changes = Changes() if settings["realtime"] else None
        self._recalled = b""
        self._k = -1
        self._began = ticks_us()
        self._first_us = -1
        self._collector = Collector(controller.size + (loop["delay"] if loop else 0))
        # For the time after an answer, when the controller has nothing to lose.
        self.rest = self._finish_period if timing or loop else self._collector.after_step

    def step(self, request: bytes) -> bytes:
        """Run one period, and return the frame that ends it."""
        self._began = ticks_us()
        _, k, beta, age, granted, missed, bursts = unpack_from(STEP_HEAD, request)
        if k != self._k + 1:
            if k <= self._k:
                return b""  # a stale copy
            # Frames that never came are lost samples, which keeps the buffer aligned with k.
            for _ in range(min(k - self._k - 1, self._forgets_in)):
                self._controller.begin(LOST)
        self._k = k
        self._first_us = -1
        period, changes = self._period, self._changes
        if period:
            at = STEP_HEAD_SIZE + (calcsize(self._sample) if beta == DELIVERED else 0)
            period.start(unpack_from(bursts_format(bursts), request, at))
        if changes:
            self._recalled = changes.since(k - missed)

        self._begin(beta, age, request)
        compute_us = self._compute(granted) if beta == DELIVERED and (period or granted) else 0
        if changes and (beta == SILENT or self._controller.n):
            changes.note(k, self._controller.n)
        return self._frame(DONE, compute_us)

    def _begin(self, beta: int, age: int, request: bytes) -> None:
        sample = unpack_from(self._sample, request, STEP_HEAD_SIZE) if beta == DELIVERED else ()
        if self._observer:
            self._controller.begin(beta, sample[: self._outputs], sample[self._outputs :], age)
        else:
            self._controller.begin(beta, sample)

    def _compute(self, granted: int) -> int:
        controller = self._controller
        period = self._period
        compute_us = period.run(controller.iterate) if period else self._run_granted(granted)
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
        self._write(self._frame(OUTPUT, 0))

    def _frame(self, kind: int, compute_us: int) -> bytes:
        if self._first_us < 0:
            self._first_us = ticks_diff(ticks_us(), self._began)
        controller = self._controller
        numbers = controller.output()
        if self._reports_z:
            numbers += controller.observer.z
        head = kind, self._k, controller.n, controller.level(), self._first_us, compute_us
        return frame(pack(self._answer, *head, *numbers) + self._recalled)

    def _finish_period(self) -> None:
        catch_up = self._catch_up if self._catches_up else None
        if self._period:
            self._period.finish(catch_up)
        elif catch_up:
            while catch_up():
                pass
        if (observer := self._observer) and observer.predictions:
            self._collector.count(observer.predictions + 1)
            observer.predictions = 0
        self._collector.after_step()

    def _catch_up(self) -> bool:
        try:
            return bool(self._controller.catch_up())
        except (Exception, SystemExit):  # the step that needs this will fail too, and can answer
            return False

    def adopt(self, numbers: bytes) -> None:
        own = unpack_from(self._own, numbers)
        u, z = own[: self._inputs], own[self._inputs :]
        self._controller.observer.overrule(u, z if self._controller.n else ())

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
        self._begin(DELIVERED, unpack_from(STEP_HEAD, request)[3], request)
        gc.collect()
        free = gc.mem_free()
        began = ticks_us()
        controller.iterate()
        first = ticks_us()
        while controller.iterate():
            pass
        ended = ticks_us()
        allocated = free - gc.mem_free()
        while self._observer and controller.catch_up():
            pass
        self.step(request)
        return {
            "step_us": ticks_diff(ticks_us(), self._began),
            "output_us": self._first_us,
            "first_us": ticks_diff(first, began),
            "tail_us": ticks_diff(ended, first),
            "allocated": allocated,
        }
