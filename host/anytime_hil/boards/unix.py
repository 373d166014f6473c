"""The real MicroPython unix port, with a pseudo-terminal for its console."""

import os
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from importlib.util import find_spec
from pathlib import Path

from ..ground.child import child
from ..ground.errors import TargetError
from .bundle import stage
from .process import VirtualBoard
from .target import Target

_STILL_WORKS = "`anytime simulate`, and `--port` with a board, work without it"


def micropython_command(named: str | os.PathLike[str] | None = None) -> list[str]:
    if sys.platform == "win32":
        raise TargetError(
            "the MicroPython unix port does not run on Windows; install anytime-hil under WSL to "
            f"get it. {_STILL_WORKS}"
        )
    if named := named or os.environ.get("ANYTIME_MICROPYTHON"):
        if found := shutil.which(named):
            return _new_enough(os.path.abspath(found))
        raise TargetError(
            f"no MicroPython unix port at {named}; point --micropython or ANYTIME_MICROPYTHON at "
            f"one, or unset it. {_STILL_WORKS}"
        )
    if find_spec("micropython_unix"):
        return [sys.executable, "-c", "import sys, micropython_unix as m; sys.exit(m.main())"]
    if found := shutil.which("micropython"):
        return _new_enough(found)
    raise TargetError(
        "the MicroPython unix port is not installed; get `micropython` from your package manager "
        f"(on Windows, under WSL) or name a build in ANYTIME_MICROPYTHON. {_STILL_WORKS}"
    )


def _new_enough(program: str) -> list[str]:
    """Distributions still ship releases whose console cannot be read as bytes."""
    probe = "import sys; print(hasattr(sys.stdin, 'buffer'), *sys.implementation.version[:3])"
    with suppress(OSError, subprocess.TimeoutExpired):  # the real start will say what is wrong
        asked = subprocess.run([program, "-c", probe], input=b"", capture_output=True, timeout=10)
        if asked.stdout.startswith(b"False "):
            version = ".".join(asked.stdout.decode(errors="replace").split()[1:])
            raise TargetError(
                f"{program} is MicroPython {version} without sys.stdin.buffer; name a standard "
                f"unix port of 1.21 or later in ANYTIME_MICROPYTHON. {_STILL_WORKS}"
            )
    return [program]


@contextmanager
def unix_port(target: Target, main: str | None = None) -> Iterator[VirtualBoard]:
    """Boot it in a folder laid out like a board. `main` stands in for the firmware's main.py."""
    command = [*micropython_command(target.micropython), "-X", f"heapsize={target.heap}", "main.py"]
    import tty  # which Windows lacks

    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="anytime-unix-")))
        stage(folder, precompile=False)
        if main is not None:
            (folder / "main.py").write_text(main)
        board_end, host_end = os.openpty()
        # Kept open throughout, or the board would see a hang-up between two runs.
        stack.callback(os.close, host_end)
        try:
            tty.setraw(host_end)
            port = os.ttyname(host_end)  # now, since it is gone if the program ends at once
            log = folder / "stderr"
            environment = os.environ | {"MICROPYPATH": ".frozen"}
            options = {"stdin": board_end, "stdout": board_end, "cwd": folder, "env": environment}
            process = stack.enter_context(child(command, log, **options))
        finally:
            os.close(board_end)
        yield VirtualBoard("the unix port", port, process, log)
