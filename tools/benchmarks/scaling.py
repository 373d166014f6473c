"""Time and peak memory of whole commands, at a usual size and at ten times that."""

import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator

from . import Row

_COMMANDS = {
    "run paper --out {out} --set steps={size}": 10_000,
    "simulate paper --out {out} --set steps={size}": 100_000,
    "sweep paper --workers 1 --runs {size}": 200_000,
}
# A child's peak starts at its parent's size, and this process is larger than what it measures.
_LAUNCHER = """import resource, subprocess, sys
if int(sys.argv[1]) and sys.platform == "linux":
    resource.setrlimit(resource.RLIMIT_AS, (int(sys.argv[1]),) * 2)
subprocess.run(sys.argv[2:], capture_output=True, check=True)
print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"""


def tenfold() -> Iterator[Row]:
    for command, size in _COMMANDS.items():
        trials = [(*_cost(command, size), *_cost(command, 10 * size)) for _ in range(3)]
        small_s, small_mb, large_s, large_mb = map(statistics.median, zip(*trials, strict=True))
        time_ratio, memory_ratio = large_s / small_s, large_mb / small_mb
        yield Row(
            f"`{command.split()[0]}` at {10 * size:,}, beside {size:,}",
            f"{large_s:.1f} s, {large_mb:.0f} MB",
            f"{small_s:.1f} s, {small_mb:.0f} MB",
            f"{time_ratio:.1f}× time, {memory_ratio:.2f}× memory",
            "at most 11×, flat",
            time_ratio <= 11 and memory_ratio <= 1.1,
        )


def _cost(command: str, size: int) -> tuple[float, float]:
    with tempfile.TemporaryDirectory() as out:
        return cost([word.format(out=out, size=size) for word in command.split()])


def cost(arguments: list[str], cap_bytes: int = 0) -> tuple[float, float]:
    """A command's seconds, and its peak megabytes."""
    command = [sys.executable, "-m", "anytime_hil", *arguments]
    began = time.perf_counter()
    peak = int(subprocess.check_output([sys.executable, "-c", _LAUNCHER, str(cap_bytes), *command]))
    return time.perf_counter() - began, peak / (1e6 if sys.platform == "darwin" else 1e3)
