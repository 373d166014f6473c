"""Serves the controller on the console port. It only ever speaks in answer."""

import gc
import io
import json
import sys
from binascii import crc32
from struct import unpack_from

from . import about
from .session import Session
from .wire import (
    CONFIGURE,
    DAMAGED,
    ERROR,
    HEAD,
    HEAD_SIZE,
    HELLO,
    MARK,
    MAX_LINE,
    MEASURE,
    OK,
    PART,
    PART_HEAD,
    STATUS,
    STEP,
    WHOLE,
    WHOLE_HEAD,
    frame,
    message,
    unframe,
)

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

_MAX_TRACEBACK = 1000


def serve() -> None:
    """Answer requests until Ctrl-C, which leaves the board at its REPL."""
    readline = sys.stdin.buffer.readline  # type: ignore[attr-defined]
    receive = Node(sys.stdout.buffer.write).receive  # type: ignore[attr-defined]
    while line := readline(MAX_LINE):
        receive(line)


class Node:
    def __init__(self, write: "Callable[[bytes], object]") -> None:
        self._write = write
        self._session: Session | None = None
        self._parts = bytearray()
        self._request = b""  # the last one carried out, and its reply
        self._reply = b""
        self._bad_frames = 0
        self._complained = False

    def receive(self, line: bytes) -> None:
        request = unframe(line)
        if request is None:
            self._reject(line)
            return
        self._complained = False
        if request == self._request:  # a retry: answer again, but never act twice
            self._write(self._reply)
            return

        session = self._session
        try:
            if session and request[0] == STEP:
                self._reply = session.step(request)
            else:
                session = None  # a new run needs the old one's memory
                self._reply = self._carry_out(request)
        except Exception as error:  # not KeyboardInterrupt: Ctrl-C must reach the REPL
            session = None
            self._reply = self._abandon(request, error)
        self._request = request
        self._write(self._reply)
        if self._session:
            self._session.rest()

    def _reject(self, line: bytes) -> None:
        if self._session and MARK in line:
            self._bad_frames += 1
            # Once per stretch of garbage: output that nobody reads stalls a board.
            if not self._complained:
                self._complained = True
                self._write(frame(message(DAMAGED, 0)))

    def _carry_out(self, request: bytes) -> bytes:
        kind, number = unpack_from(HEAD, request)
        if kind == HELLO:
            self._end_run()
            return _json(OK, number, about.target())
        if kind == PART:
            if self._stage(request):
                return _json(OK, number, {})
            return _json(ERROR, number, {"error": "restarted"})
        if kind == WHOLE:
            whole, self._parts = bytes(self._parts), bytearray()
            if whole and crc32(whole) == unpack_from(WHOLE_HEAD, request)[2]:
                return self._carry_out(whole)
            return _json(ERROR, number, {"error": "incomplete"})
        if kind == CONFIGURE:
            self._end_run()
            split = request.index(b"\n", HEAD_SIZE)
            settings = json.loads(request[HEAD_SIZE:split])
            self._session = Session(settings, request[split + 1 :], self._write)
            return _json(OK, number, {})

        if self._session is None:
            return _json(ERROR, number, {"error": "restarted"})
        if kind == STEP:
            return self._session.step(request)
        if kind == MEASURE:
            return _json(OK, number, self._session.measure(request[HEAD_SIZE:]))
        if kind == STATUS:
            counters = self._session.counters()
            counters["bad_frames"] = self._bad_frames
            return _json(OK, number, counters)
        return _json(ERROR, number, {"error": "unknown request"})

    def _stage(self, request: bytes) -> bool:
        offset = unpack_from(PART_HEAD, request)[2]
        if offset == 0:
            self._parts = bytearray()
        if offset != len(self._parts):
            # In a run this is a lost part, which WHOLE will find. Outside one, we were reset.
            return self._session is not None
        self._parts.extend(request[HEAD_SIZE + 4 :])
        return True

    def _end_run(self) -> None:
        self._session = None
        self._parts = bytearray()
        self._bad_frames = 0
        gc.collect()

    def _abandon(self, request: bytes, error: Exception) -> bytes:
        self._end_run()  # first, to have memory for the report
        text = io.StringIO()
        sys.print_exception(error, text)
        report = {
            "error": "memory" if isinstance(error, MemoryError) else "exception",
            "detail": text.getvalue()[-_MAX_TRACEBACK:],
        }
        return _json(ERROR, unpack_from(HEAD, request)[1], report)


def _json(kind: int, number: int, value: object) -> bytes:
    return frame(message(kind, number, json.dumps(value).encode()))
