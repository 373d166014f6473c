"""The process behind a virtual board, and how it died."""

import subprocess
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

from ..ground.errors import TargetError


@dataclass
class VirtualBoard:
    label: str
    port: str
    process: subprocess.Popen[bytes]
    log: Path  # its standard error

    def death(self) -> TargetError:
        status = self.process.returncode
        how = f"was killed by signal {-status}" if status < 0 else f"exited with status {status}"
        words = self.log.read_text(errors="replace").strip().splitlines()[-1:]
        return TargetError(": ".join([f"{self.label} {how}", *words]))

    @contextmanager
    def explaining_its_death(self) -> Iterator[None]:
        """A port that went away says little. If the process ended, say how."""
        try:
            yield
        except TargetError as error:
            with suppress(subprocess.TimeoutExpired):
                self.process.wait(0.2)
                error.args = (f"{self.death()}; run again, and check the machine's free memory",)
            raise
