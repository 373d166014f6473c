"""A child process that never outlives the host."""

import ctypes
import signal
import subprocess
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext, suppress
from pathlib import Path
from typing import Any

from .errors import TargetError

_PR_SET_PDEATHSIG = 1


@contextmanager
def child(
    command: list[str], log: Path | None, **options: Any
) -> Iterator[subprocess.Popen[bytes]]:
    with log.open("wb") if log else nullcontext() as errors:
        try:
            # In a session of its own, so that the user's Ctrl-C reaches the host alone.
            process = subprocess.Popen(
                command, stderr=errors, start_new_session=True, preexec_fn=_tie(), **options
            )
        except OSError as error:
            raise TargetError(f"cannot start {command[0]}: {error.strerror}") from None
    try:
        yield process
    finally:
        process.kill()
        process.wait()
        for pipe in filter(None, (process.stdin, process.stdout)):
            with suppress(OSError):
                pipe.close()


def _tie() -> Callable[[], None] | None:
    """On Linux, have the kernel end the child even if the host is killed while the child hangs.

    Elsewhere the child ends when its standard input does.
    """
    if sys.platform != "linux":
        return None
    prctl = ctypes.CDLL(None).prctl
    return lambda: prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)
