"""Writes a run as it goes, so that a host that is killed leaves a record that opens."""

import json
import shutil
import tempfile
import time
import weakref
from contextlib import suppress
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from anytime import __version__

from ..ground.drafts import write_whole
from ..ground.errors import InputError
from ..ground.files import claim_directory
from ..loop.script import Script
from ..loop.step import Step
from ..scenario import Scenario
from ..scenario.logs import logs_to_json
from .format import (
    CHANGES_FILE,
    FORMAT,
    REPORT_FILE,
    RUN_FILE,
    SCRIPT_FILE,
    STEPS_FILE,
    column_names,
)
from .reader import Record
from .rows import row_template
from .script_file import write_script
from .steps_file import fingerprint
from .summary import Tally

RECORD_FILES = [RUN_FILE, STEPS_FILE, REPORT_FILE]
_FLUSH_EVERY_S = 0.1


class Recorder:
    """Records into `out`, or into a temporary folder that lasts as long as the Record does."""

    def __init__(
        self,
        scenario: Scenario,
        out: Path | None,
        target: dict[str, Any] | None,
        realtime: bool,
        script: Script | None = None,
        steerable: bool = False,
    ) -> None:
        self._description: dict[str, Any] = {
            "format": FORMAT,
            "version": __version__,
            "started": datetime.now(UTC).isoformat(timespec="seconds"),
            "name": scenario.name,
            "status": "unfinished",
            "error": None,
            "realtime": realtime,
            "scripted": script is not None,
            "steered": steerable,  # until it is known to have ended untouched
            "summary": None,
            "target": target,
            "scenario": scenario.settings,
            **scenario.models.to_json(),
            "sampled": None,
            "logs": logs_to_json(scenario.logs),
        }
        directory = out or Path(tempfile.mkdtemp(prefix="anytime-"))
        self.record = Record(directory, self._description)
        if out is None:
            weakref.finalize(self.record, shutil.rmtree, directory, ignore_errors=True)

        names = column_names(self._description)
        self._row = row_template(names).format
        self._tally = Tally(scenario)
        self._next_flush, self._last_line = 0.0, ""
        self.changes = 0
        others = [SCRIPT_FILE] * bool(script) + [CHANGES_FILE] * steerable
        claim_directory(directory, RECORD_FILES + others)
        try:
            if script:
                write_script(script, directory / SCRIPT_FILE)
            self._begin(directory / STEPS_FILE, names)
            if steerable:
                (directory / CHANGES_FILE).touch()
        except OSError as error:
            raise InputError(f"cannot write to {directory}: {error.strerror}") from None

    def _begin(self, path: Path, names: list[str]) -> None:
        self._file = path.open("x", encoding="ascii", newline="")
        try:
            self._file.write(",".join(names) + "\n")
            self._file.flush()
            self._save_description()
        except OSError:  # a full disk: leave nothing that would block the next try
            with suppress(OSError):
                self._file.close()
            path.unlink()
            raise

    @property
    def steps(self) -> int:
        return self._tally.steps

    def add(self, step: Step) -> None:
        self._last_line = self._row(*step)
        self._file.write(self._last_line)
        self._tally.add(step)
        if (now := time.monotonic()) > self._next_flush:
            self._next_flush = now + _FLUSH_EVERY_S
            self._file.flush()

    def add_change(self, k: int, change: dict[str, Any]) -> None:
        """It is on disk before step k is, so no step is ever without its cause."""
        with (self.record.directory / CHANGES_FILE).open("a", encoding="ascii") as file:
            file.write(json.dumps({"k": k} | change) + "\n")
        self.changes += 1

    def flush(self) -> None:
        self._file.flush()

    def note_sampling(self, sampled: dict[str, Any] | None) -> None:
        self._description["sampled"] = sampled

    def summary(self, extras: dict[str, Any]) -> dict[str, Any]:
        """Of the steps so far. `extras` joins it, table by table."""
        summary = self._tally.summary(self._description)
        for key, value in extras.items():
            summary[key] = summary[key] | value if key in summary else value
        return summary

    def finish(self, status: str, error: str | None, extras: dict[str, Any]) -> Record:
        self._file.close()
        self._description |= {"status": status, "error": error, "steered": self.changes > 0}
        self._description["summary"] = self.summary(extras)
        self._description["steps_file"] = fingerprint(Path(self._file.name), self._last_line)
        self._save_description()
        return self.record

    def _save_description(self) -> None:
        text = json.dumps(self._description, indent=2, allow_nan=False) + "\n"
        write_whole(self.record.directory / RUN_FILE, text)
