"""Puts older releases of mpy-cross, and an emulator of the ESP32's core, into .cache/ for tests.

Linux only. It needs no root, and installs nothing outside that folder.
"""

import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

OLDER_RELEASES = {"1.17": "1.17", "1.25.0": "1.25.0.post2"}  # MicroPython's, and PyPI's name for it
_CACHE = Path(__file__).resolve().parents[1] / ".cache"
_QEMU = ("qemu-xtensa-static", "qemu-xtensa")


def mpy_cross(release: str) -> Path:
    cached = _CACHE / f"mpy-cross-{release}"
    if not cached.is_file():
        with _draft() as folder:
            pip = [sys.executable, "-m", "pip", "install", "--quiet", "--no-deps", "--target"]
            _run([*pip, folder, f"mpy-cross=={OLDER_RELEASES[release]}"], folder)
            _keep(Path(folder, "mpy_cross", "mpy-cross"), cached)
    return cached


def qemu_xtensa() -> Path:
    for installed in filter(None, map(shutil.which, _QEMU)):
        return Path(installed)
    cached = _CACHE / _QEMU[0]
    if not cached.is_file():
        if not shutil.which("apt-get"):
            sys.exit("the tests need qemu-xtensa; install your system's qemu-user package")
        with _draft() as folder:
            Path(folder, "partial").mkdir()
            apt = [
                "apt-get",
                "-qq",
                "-o",
                f"Dir::State::Lists={folder}",
                "-o",
                f"Dir::Cache={folder}",
            ]
            _run([*apt, "update"], folder)
            # Which of the two holds the static build depends on the distribution's age.
            _run([*apt, "download", "qemu-user-static", "qemu-user"], folder)
            for package in Path(folder).glob("*.deb"):
                _run(["dpkg-deb", "--extract", str(package), folder], folder)
            _keep(Path(folder, "usr", "bin", _QEMU[0]).resolve(), cached)
    return cached


def _draft() -> tempfile.TemporaryDirectory[str]:
    _CACHE.mkdir(exist_ok=True)
    return tempfile.TemporaryDirectory(dir=_CACHE)


def _run(command: list[str], folder: str) -> None:
    subprocess.run(command, check=True, cwd=folder, stdout=sys.stderr)


def _keep(program: Path, cached: Path) -> None:
    program.chmod(0o755)
    program.replace(cached)


if __name__ == "__main__" and sys.platform == "linux":
    print(*map(mpy_cross, OLDER_RELEASES), qemu_xtensa(), sep="\n")
