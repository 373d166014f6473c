"""Reads a text table whose separator, title lines and header are not known in advance."""

import csv
import re
from collections import Counter
from dataclasses import dataclass
from functools import cached_property, lru_cache
from pathlib import Path

from ...ground.errors import InputError
from ...ground.files import read_text
from ...ground.limits import MAX_TRACE_BYTES

# Spreadsheets translate TRUE and FALSE into the language that they run in.
_TRUE = ("true", "t", "yes", "y", "wahr", "vrai", "verdadero", "vero", "waar", "verdadeiro")
_FALSE = ("false", "f", "no", "n", "falsch", "faux", "falso", "onwaar")
_WORDS = dict.fromkeys(_TRUE, 1) | dict.fromkeys(_FALSE, 0)
_NUMBER = re.compile(r"[-+]?(\d+[.,]?\d*|[.,]\d+)(e[-+]?\d{1,3})?")
_UNIT = re.compile(r"|-|[muµ]?s|dBm?|%|\(.*\)|\[.*\]")
_FOOTER = re.compile(r"(grand )?(totals?|sum|summe|gesamt|mean|average|count):?", re.IGNORECASE)
_SAMPLE = 200  # rows that decide the layout

Row = tuple[int, list[str]]  # line number, cells


@lru_cache(maxsize=4096)
def value_of(cell: str) -> int | float | None:
    """What a cell says as a number, or None if it is not one."""
    word = cell.strip("'=\" \xa0").lower()
    if word.isascii() and word.isdigit() and len(word) <= 20:
        return int(word)
    if re.fullmatch(r"0x[0-9a-f]{1,16}", word):
        return int(word, 16)
    if re.fullmatch(r"[1-9]\d{0,2}[.,]\d{3}", word) and word[-3:] != "000":
        return None  # a thousands separator or a decimal mark: no count is written so
    if _NUMBER.fullmatch(word):
        number = float(word.replace(",", "."))
        return int(number) if number.is_integer() else number
    return _WORDS.get(word)


@dataclass
class Column:
    position: int  # from 1
    name: str  # empty without a header
    cells: list[str]

    @property
    def label(self) -> str:
        return repr(self.name) if self.name else f"number {self.position}"

    @cached_property
    def words(self) -> set[str]:
        """The heading's words, and all of them run together: `fCnt` is f, cnt and fcnt."""
        return {*self._split_name(), "".join(self._split_name())}

    @cached_property
    def separate_words(self) -> set[str]:
        """Without single letters, which only tell columns apart."""
        return {word for word in self._split_name() if len(word) > 1}

    def _split_name(self) -> list[str]:
        return re.findall(r"[a-z]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", self.name).lower())

    @cached_property
    def values(self) -> list[int | float | None]:
        return [value_of(cell) for cell in self.cells]

    def share(self, most: float) -> float:
        """The share of cells that are whole numbers from 0 to `most`."""
        fitting = sum(isinstance(value, int) and 0 <= value <= most for value in self.values)
        return fitting / len(self.values)


@dataclass
class Table:
    path: Path
    heading: str  # of the scenario's table that named the file
    lines: list[int]
    columns: list[Column]

    def error(self, problem: str, row: int | None = None) -> InputError:
        place = self.path if row is None else f"{self.path}, line {self.lines[row]}"
        return InputError(f"{self.heading}.trace: {place}: {problem}")

    def column(self, wanted: str | int) -> Column:
        found = [
            column
            for column in self.columns
            if column.position == wanted or column.name.casefold() == str(wanted).strip().casefold()
        ]
        if len(found) == 1:
            return found[0]
        problem = "more than one column" if found else "no column"
        raise self.error(
            f"{problem} {wanted!r}; set {self.heading}.column to a name or a number from 1. "
            f"The columns are {_labels(self.columns)}"
        )

    def ask_for_column(self, candidates: list[Column]) -> InputError:
        return self.error(
            f"cannot tell which column to read; set {self.heading}.column to one of "
            + _labels(candidates or self.columns)
        )

    def whole_numbers(self, column: Column, most: float, expected: str) -> list[int]:
        numbers = []
        for row, value in enumerate(column.values):
            if not isinstance(value, int) or not 0 <= value <= most:
                raise self.error(f"expected {expected}, not {column.cells[row]!r:.40}", row)
            numbers.append(value)
        return numbers


def _labels(columns: list[Column]) -> str:
    return ", ".join(column.label for column in columns[:20])


def read_table(path: Path, heading: str) -> Table:
    text = read_text(path, f"{heading}.trace", MAX_TRACE_BYTES)
    try:
        rows = _rows(text)
    except csv.Error as error:
        raise InputError(f"{heading}.trace: {path} is not a table: {error}") from None
    start = _first_data_row(rows)
    if start is None:
        raise InputError(f"{heading}.trace: {path} has no rows of numbers")
    above, rows = [cells for _, cells in rows[:start]], rows[start:]
    if len(above) > 1 and all(_UNIT.fullmatch(cell) for cell in above[-1]):
        above.pop()
    header = above[-1] if above else []
    while len(rows) > 1 and _FOOTER.fullmatch(rows[-1][1][0]):
        rows.pop()
    if len(rows) == 1 and len(rows[0][1]) > 1 and len(header) != len(rows[0][1]):
        rows = [(rows[0][0], [cell]) for cell in rows[0][1]]  # a row vector, as MATLAB saves one

    width = Counter(len(cells) for _, cells in rows[:_SAMPLE]).most_common(1)[0][0]
    if len(header) < width:
        header = []  # a title, not a header
    if header:
        rows = [row for row in rows if row[1] != header]  # logs joined end to end repeat it
        # Over one bare column, several cells are a title with a comma in it.
        if width > 1 or text.split("\n")[rows[0][0] - 1].rstrip(" \r").endswith(tuple(",;\t|")):
            width = len(header)
    table = Table(path, heading, [line for line, _ in rows], [])
    for row, (_, cells) in enumerate(rows):
        if len(cells) > width == 1:
            raise table.error(f"has {len(cells)} cells, and the other rows have one", row)
    for index in range(width):
        cells = [cells[index] if index < len(cells) else "" for _, cells in rows]
        table.columns.append(Column(index + 1, header[index] if header else "", cells))
    return table


def _rows(text: str) -> list[Row]:
    lines = text.split("\n")
    if re.fullmatch(r'"?sep=."?\s*', lines[0]):  # Excel's own hint; the rows show it too
        lines[0] = ""
    lines = ["" if line.startswith("```") else line for line in lines]  # pasted from Markdown
    separator = _separator(lines)
    first = next((n for n, line in enumerate(lines) if line.strip() and line[0] not in "#%"), 0)
    # numpy and MATLAB write the header as a comment, so the comment just above the data may be it.
    if first and lines[first - 1].strip() and any(map(_is_value, _split(lines[first], separator))):
        lines[first - 1] = lines[first - 1].lstrip("#% ")
        if any(map(_is_value, _split(lines[first - 1], separator))):
            lines[first - 1] = ""
    lines = ["" if _is_comment(line) else line for line in lines]

    rows = []
    if separator == " ":
        lines = [line.strip() for line in lines]
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    for raw in reader:
        cells = [cell.strip() for cell in raw]
        while cells and not cells[-1]:
            cells.pop()
        if cells:
            rows.append((reader.line_num, cells))
    return rows


def _is_comment(line: str) -> bool:
    # Not "#N/A", which is a spreadsheet's failed cell, nor "#,ok", which is a header.
    return line[:1] in ("#", "%") and not re.match(r"#([,;\t]|N/A|[A-Z/0]+[!?])", line)


def _is_value(cell: str) -> bool:
    return value_of(cell) is not None


def _split(line: str, separator: str) -> list[str]:
    return next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])


def _separator(lines: list[str]) -> str:
    sample = [line.strip(" ") for line in lines[-_SAMPLE:] if line.strip() and line[0] not in "#%"]
    for separator in "\t;|, ":
        if sum(len(_split(line, separator)) > 1 for line in sample) > len(sample) / 2:
            return separator
    # A row vector under a title, or a single column.
    return next((s for s in "\t;, " if sample and len(_split(sample[-1], s)) > 2), ",")


def _first_data_row(rows: list[Row]) -> int | None:
    """Where the data starts: after the last row without a value that precedes a regular row."""
    patterns = [tuple(map(_is_value, cells)) for _, cells in rows[:_SAMPLE]]
    for index, (_, cells) in enumerate(rows[:_SAMPLE]):
        if _is_header(cells, [row[1] for row in rows[index + 1 : index + 4]]):
            patterns[index] = ()
    counts = Counter(pattern for pattern in patterns if any(pattern))
    if not counts:
        return None
    usual = max(counts, key=lambda pattern: (counts[pattern], sum(pattern)))
    start = patterns.index(usual)
    # A row with a slip in it is still data, and is refused by its line. A title is narrower.
    while start and any(patterns[start - 1]) and len(patterns[start - 1]) == len(usual):
        start -= 1
    return start


def _is_header(cells: list[str], below: list[list[str]]) -> bool:
    """Headers that look like values: pandas' `,0`, and one letter such as N above numbers."""
    if cells == ["", "0"]:
        return True
    letters = [i for i, cell in enumerate(cells) if _is_value(cell)]
    return bool(letters and below) and all(
        len(cells[i]) == 1
        and cells[i].isalpha()
        and not any(i < len(row) and row[i].isalpha() for row in below)
        for i in letters
    )
