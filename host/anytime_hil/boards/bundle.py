"""The firmware's files as they lie on a board. Every target gets this same layout."""

import shutil
import subprocess
from pathlib import Path

from ..ground.resources import FIRMWARE_MAIN, FIRMWARE_PACKAGE

# A folder of our own, so that nothing of the user's is ever in the way: not even lib/anytime.
HOME = "anytime-hil"
# Plain bytecode of this version loads on MicroPython 1.19 and later, on any architecture.
MPY_VERSION = 6


def stage(folder: Path, *, precompile: bool) -> bool:
    """Write the firmware into `folder`, and say whether it could be precompiled."""
    package = folder / HOME / "anytime"
    package.mkdir(parents=True)
    shutil.copyfile(FIRMWARE_MAIN, folder / "main.py")
    sources = sorted(FIRMWARE_PACKAGE.glob("*.py"))
    if precompile and all(_compile(source, package) for source in sources):
        return True
    for leftover in package.iterdir():
        leftover.unlink()
    for source in sources:
        shutil.copyfile(source, package / source.name)
    return False


def _compile(source: Path, package: Path) -> bool:
    output = package / f"{source.stem}.mpy"
    try:
        import mpy_cross

        arguments = ["-s", f"anytime/{source.name}", "-o", str(output), str(source)]
        quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
        failed = mpy_cross.run(*arguments, **quiet).wait()
        return not failed and output.read_bytes()[1] == MPY_VERSION
    except (ImportError, OSError, SystemExit):  # no mpy-cross for this host
        return False
