"""A log as columns of cells. Each line is a row, a heading, or set aside for a reason."""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import compress, islice
from operator import itemgetter
from typing import Any

import numpy as np
from numpy.typing import NDArray

from . import words
from .layout import Layout, find_layout
from .log import SKIPPED, Log, Options

_DIGITS = dict.fromkeys(map(ord, "0123456789.+-"))


@dataclass(eq=False)
class Column:
    position: int  # from 1
    names: list[str]  # its heading or label, then its unit
    blocks: list[str]  # the cells, one to a line: a list of them would take ten times the memory

    @property
    def name(self) -> str:
        return self.names[0] if self.names else ""

    @property
    def label(self) -> str:
        return f"column {self.name[:40]!r}" if self.name else f"column {self.position}"

    def cells(self) -> Iterator[str]:
        return (cell for block in self.blocks for cell in block.split("\n"))

    def cell(self, row: int) -> str:
        return next(islice(self.cells(), row, None))

    def map(self, read: Callable[[str], float]) -> NDArray[np.float64]:
        values = np.empty(sum(block.count("\n") + 1 for block in self.blocks))
        done = 0
        for block in self.blocks:
            cells = block.split("\n")
            known = {cell: read(cell) for cell in set(cells)}
            values[done : done + len(cells)] = list(map(known.__getitem__, cells))
            done += len(cells)
        return values

    def mostly(self, read: Callable[[str], float]) -> bool:
        """Whether `read` makes something of most cells, judged on a spread of them."""
        cells = [cell for block in self.blocks[::8] for cell in _spread(block.split("\n"))]
        return sum(value == value for value in map(read, cells)) > len(cells) / 2

    def is_ramp(self, *, evenly: bool) -> bool:
        """An index or a clock: it only ever rises."""
        if not self.mostly(words.number):
            return False
        steps = np.diff(self.map(words.number))
        return bool(len(steps) and 0 < steps.min() > evenly * steps.max() / 1.5)

    @cached_property
    def counts(self) -> NDArray[np.float64]:
        return self.map(words.count)

    @cached_property
    def wordings(self) -> set[str]:
        """Its different cells once numbers are taken out; a few, if there are many."""
        found: set[str] = set()
        for block in self.blocks:
            if len(found) < 10:
                found |= set(block.translate(_DIGITS).split("\n"))
        return {each for each in found if each.lower() not in words.MISSING | {"e", ","}}


def _spread(cells: list[str]) -> list[str]:
    return cells[:: len(cells) // 500 * 2 + 1]


@dataclass
class Table:
    log: Log
    layout: Layout
    lines: NDArray[np.int32]  # of each row
    columns: list[Column]

    def chosen(self) -> Column | None:
        """The column that the scenario names, or that its pattern picks out."""
        wanted = self.log.options.get("column")
        if wanted is None or "pattern" in self.log.options:
            return self.columns[0] if "pattern" in self.log.options else None
        name = str(wanted).strip("'\" ").casefold()
        found = [c for c in self.columns if wanted == c.position or name == c.name.casefold()]
        found = found or [c for c in self.columns if name in map(str.casefold, c.names)]
        if len(found) != 1:
            labels = ", ".join(c.label.removeprefix("column ") for c in self.columns[:20])
            raise self.log.ask(
                f"{'more than one' if found else 'no'} column {wanted!r}; set "
                f"{self.log.key}.column to a name or a number from 1. The columns are {labels}"
            )
        return found[0]

    def answer(self, column: Column, **more: Any) -> Options:
        if "pattern" in self.log.options or len(self.columns) == 1:
            return more
        alike = [c for c in self.columns if c.name.casefold() == column.name.casefold()]
        by_name = len(alike) == 1 and column.name.isidentifier() and column.name.isascii()
        return {"column": column.name if by_name else column.position, **more}

    def first_row(self, column: Column, values: NDArray[Any], expected: str, *ways: Options) -> int:
        """Where `values` start. NaN before that is a doubt, and after it a refusal."""
        bad = np.isnan(values)
        first = 0 if self.layout.plain else int(bad.argmin())
        if bad[first:].any():
            row = first + int(bad[first:].argmax())
            problem = f"expected {expected}, not {column.cell(row)!r:.40}"
            raise self.log.refuse(int(self.lines[row]), problem, *ways)
        self.log.doubt_lines(self.lines[:first], f"expected {expected}", may_stand=False)
        self.log.set_aside["that do not fit"] += first
        return first


def read_table(log: Log) -> Table:
    if "pattern" in log.options:
        return _picked(log)
    layout = find_layout(log)
    if layout.vector:  # a single row, as MATLAB saves one
        cells = layout.vector.split(layout.separator)
        text = "\n".join(cell.strip(" \"'") for cell in cells if cell.strip())
        lines = np.full(text.count("\n") + 1, layout.start, np.int32)
        return Table(log, layout, lines, [Column(1, layout.names[0], [text])])
    return _collect(log, layout, layout.row)


def _picked(log: Log) -> Table:
    try:
        pattern = re.compile(log.options["pattern"])
    except (re.error, RecursionError, OverflowError) as error:
        raise log.ask(f"{log.key}.pattern is not a regular expression: {error}") from None

    def pick(line: str) -> list[str] | str:
        if line == SKIPPED or not (match := pattern.search(line)):
            return "skipped" if line == SKIPPED else "with no match" if line.strip() else "blank"
        return [(match[match.lastindex or min(pattern.groups, 1)] or "").strip()]

    label = " ".join(re.findall(r"(?<![\\\w])\w\w+", re.sub(r"\\.|\(.*\)", " ", pattern.pattern)))
    return _collect(log, Layout(names=[[label]]), pick)


def _collect(log: Log, layout: Layout, read: Callable[[str], list[str] | str]) -> Table:
    """`read` gives a line's cells, or the reason to set it aside."""
    columns = [Column(index + 1, names, []) for index, names in enumerate(layout.names)]
    numbers, too_wide = [], []
    for first, lines in log.blocks():
        lines = lines[max(layout.start - first, 0) :]
        first = max(first, layout.start)
        known = {line: read(line) for line in set(lines)}
        rows: list[Any] = list(map(known.__getitem__, lines))
        kept = np.ones(len(rows), bool)
        if any(isinstance(row, str) or len(row) > len(columns) for row in known.values()):
            kept = np.array([not isinstance(row, str) for row in rows])
            log.set_aside.update(compress(rows, ~kept))
            too_wide.append(first + np.flatnonzero(kept & [len(r) > len(columns) for r in rows]))
            rows = list(compress(rows, kept))
        numbers.append((first + np.flatnonzero(kept)).astype(np.int32))
        for index, column in enumerate(columns if rows else []):
            column.blocks.append("\n".join(map(itemgetter(index), rows)))
    if not columns[0].blocks:
        raise log.ask("no line matches" if "pattern" in log.options else "there are no rows")
    log.doubt_lines(
        (int(n) for lot in too_wide for n in lot), "more cells than the other rows have"
    )
    return Table(log, layout, np.concatenate(numbers), columns)
