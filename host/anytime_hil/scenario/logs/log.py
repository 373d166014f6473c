"""A log being read: its lines, those set aside, and the doubts that came up."""

import hashlib
import json
import re
from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from functools import cached_property, lru_cache
from itertools import chain, islice, product
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ...ground.errors import InputError
from ...ground.files import read_bytes, read_text
from ...ground.limits import MAX_TRACE_BYTES
from .reading import Reading
from .workbook import sheet_as_text

Options = Mapping[str, Any]  # the scenario's table that names the log, or keys to add to it
Doubt = tuple[str, tuple[Options, ...]]  # the problem, and its answers
Read = tuple[NDArray[Any], Reading]

SKIPPED = "\0"  # stands for a line that `skip` names; no text file holds it
_BLOCK = 1 << 19


class Log:
    def __init__(self, key: str, path: Path, options: Options, text: str | None = None) -> None:
        self.key, self.path, self.options = key, path, options
        self.set_aside: Counter[str] = Counter()
        self._doubts: list[Doubt] = []
        if text is None and path.suffix.lower() in (".xlsx", ".xlsm"):
            text = sheet_as_text(path, key, options.get("sheet"))
        text = read_text(path, f"{key}.trace", MAX_TRACE_BYTES) if text is None else text
        self.text = re.sub(r"\x1b\[[\d;]*m", "", text)  # a serial monitor's colours
        self._skip = re.findall(r"(\d{1,10})(?: *- *(\d{1,10}))?", str(options.get("skip", "")))
        self.trusts_lines = ("0", "") in self._skip

    def blocks(self, first: int = 1) -> Iterator[tuple[int, list[str]]]:
        """The lines from `first` on, some thousands at a time, each lot with its first number."""
        start, number = 0, 1
        while start < len(self.text):
            end = self.text.find("\n", start + _BLOCK) + 1 or len(self.text)
            lines = self.text[start:end].removesuffix("\n").split("\n")
            for low, high in self._skip:
                span = slice(max(int(low) - number, 0), max(int(high or low) - number + 1, 0))
                lines[span] = [SKIPPED] * len(lines[span])
            yield max(number, first), lines[max(first - number, 0) :]
            start, number = end, number + len(lines)

    def lines(self) -> Iterator[tuple[int, str]]:
        return (each for first, lines in self.blocks() for each in enumerate(lines, first))

    @cached_property
    def top(self) -> list[tuple[int, str]]:
        return list(islice(((n, s) for n, s in self.lines() if s.strip(" \t\0")), 400))

    def sample(self) -> Iterator[str]:
        """Some hundreds of lines from all over. The step is odd, in case every other is blank."""
        lines = chain.from_iterable(lines for _, lines in self.blocks())
        return islice(lines, 0, None, self.text.count("\n") // 300 | 1)

    def source(self, column: str) -> str:
        return f"pattern {self.options['pattern']}" if "pattern" in self.options else column

    def doubt(self, problem: str, *answers: Options) -> None:
        self._doubts.append((problem, answers))

    def doubt_lines(
        self, lines: ArrayLike, problem: str, *ways: Options, may_stand: bool = True
    ) -> None:
        """`skip` answers this: it names the lines, or is 0 for all to stand as they are."""
        numbers = np.unique(lines)
        if len(numbers) and not (may_stand and self.trusts_lines):
            runs = np.split(numbers, np.flatnonzero(np.diff(numbers) > 1)[:20] + 1)
            spans = [f"{run[0]}-{run[-1]}" if len(run) > 1 else str(run[0]) for run in runs]
            # Many odd lines are no accident, and to skip them would hide what they say.
            skips = [",".join(spans)] * (len(numbers) <= (5 if ways else 20)) + ["0"] * may_stand
            more = f" and {len(numbers) - 1:,} more" * (len(numbers) > 1)
            self.doubt(f"line {numbers[0]}{more}: {problem}", *({"skip": a} for a in skips), *ways)

    def ask(self, problem: str = "", *answers: Options) -> InputError:
        """For when the doubts, and this `problem`, leave nothing to go on with."""
        return InputError(self._question(self._doubts + [(problem, answers)] * bool(problem)))

    def result(self, values: NDArray[Any], good: NDArray[Any], column: str, meaning: str) -> Read:
        edges = np.flatnonzero(np.diff(good.astype(bool), prepend=True, append=True))
        counts = len(good), int(np.count_nonzero(good)), int(np.diff(edges)[::2].max(initial=0))
        aside = {reason: int(count) for reason, count in self.set_aside.items() if count}
        values.flags.writeable = False
        doubt = self._question(self._doubts) if self._doubts else None
        return values, Reading(self.path.name, column, meaning, *counts, aside, doubt)

    def _question(self, doubts: list[Doubt]) -> str:
        problems = "; also, ".join(problem for problem, _ in doubts)
        parts = [f"{self.key}.trace: {self.path}, {problems}."]
        parts += [f"{n:>6} | {_printable(line[:100])}" for n, line in self.top[:4]]
        if any(answers for _, answers in doubts):
            parts.append("Answer with one of these, or put its keys in the scenario:")
            combinations = product(*(answers for _, answers in doubts if answers))
            parts += dict.fromkeys(map(self._flags, islice(combinations, 12)))
        return "\n".join(parts)

    def _flags(self, answers: tuple[Options, ...]) -> str:
        keys = {name: value for answer in answers for name, value in answer.items()}
        if "pattern" in keys:  # it picks its own lines
            keys = dict(answers[-1])
        elif "skip" in keys:
            spans = ["-".join(filter(None, span)) for span in self._skip]
            spans += [str(answer["skip"]) for answer in answers if "skip" in answer]
            keys["skip"] = ",".join(dict.fromkeys(spans))
        if "[" in self.key:  # `--set` cannot reach into a list of tables
            return "  " + ", ".join(f"{name} = {json.dumps(v)}" for name, v in keys.items())
        settings = (f"{self.key}.{name}={value}" for name, value in keys.items())
        return "  " + " ".join(f"--set {_quoted(setting)}" for setting in settings)


def _quoted(word: str) -> str:
    if re.fullmatch(r"[\w.,=-]+", word):
        return word
    return "'" + word.replace("'", "'\"'\"'") + "'"


def _printable(line: str) -> str:
    return "".join(c if c.isprintable() else " " for c in line)


def read_once(reader: Callable[[Log], Read], options: Options, key: str, folder: Path) -> Read:
    """Every point of a sweep loads the scenario again, and they should share one reading."""
    path = folder / options["trace"]
    digest = hashlib.sha256(read_bytes(path, f"{key}.trace", MAX_TRACE_BYTES)).digest()
    return _read(reader, key, path, json.dumps(dict(options), default=str), digest)


@lru_cache(maxsize=8)
def _read(reader: Callable[[Log], Read], key: str, path: Path, options: str, _: bytes) -> Read:
    return reader(Log(key, path, json.loads(options)))
