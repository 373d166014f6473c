"""One matrix saved as CSV or text, by a spreadsheet, `writematrix`, `save -ascii` or `savetxt`."""

import csv
import re
from collections.abc import Iterator
from itertools import islice, pairwise
from pathlib import Path

import numpy as np

from ...ground.errors import InputError
from ...ground.files import read_text
from ...ground.limits import MAX_DIMENSION, MAX_MATRIX_BYTES
from ...model.model import Matrix
from .files import numeric

TEXT_SUFFIXES = (".csv", ".tsv", ".txt", ".dat")

_LINE = re.compile(r"^(?![ \t]*(?:%|```|#(?![A-Z/0]{3})|\"?sep=.)|[ \t,;\"]*$).+", re.MULTILINE)
_NUMBER = re.compile(r"[-+]?(\d+[.,]?\d*|[.,]\d+)([eE][-+]?\d+)?")
_LABEL = re.compile(r"(?!(?i:nan|inf|infinity|true|false)$)[^\W\d].*|\[.*[^\W\d].*\]|\(\D*\)|")
_WIDEST = 100 * MAX_DIMENSION  # characters of a line

Row = tuple[int, list[str]]  # a line's number, and its cells


def read_text_matrix(path: Path, key: str, *, any_width: bool) -> Matrix:
    """A single row or column comes flat. With `any_width`, no shape could expose a misreading."""
    text, place = read_text(path, key, MAX_MATRIX_BYTES), f"{key}: {path.name}"
    if re.search(r"^# name: .*\n# type: ", text, re.MULTILINE):
        raise InputError(
            f"{place} is in Octave's own format; there, save it again: "
            f"load {path.name}; save -v7 {path.stem}.mat"
        )
    lines = list(islice(_lines(text.replace("\u2212", "-")), 2 * MAX_DIMENSION))
    if any(len(line) > _WIDEST for _, line in lines):
        raise InputError(f"{place} has a line too long for the limit of {MAX_DIMENSION} columns")
    last = re.sub(r'"[^"]*"', "q", lines[-1][1]).strip() if lines else ""
    separator = next((mark for mark in ";\t," if mark in last), " ")
    rows = _numbers_of([(n, _cells(line, separator)) for n, line in lines], place)
    if len(lines) == 2 * MAX_DIMENSION:
        raise InputError(f"{place} has too many lines for the limit of {MAX_DIMENSION} rows")

    marked = [cell for _, cells in rows for cell in cells if "," in cell]
    grouped = all(re.fullmatch(r"[-+]?[1-9]\d{0,2},\d{3}", cell) for cell in marked)
    pointed = any("." in cell for _, cells in rows for cell in cells)
    if marked and (pointed or (grouped and separator != ";")):
        raise InputError(
            f"{place}: {marked[0]} may be thousands or a fraction; "
            "save it with a decimal point and no grouping"
        )
    fraction = r"-?\d+,(0\d+|\d*[1-9])" if any_width else r"-?\d+,0\d+"
    if all(re.fullmatch(fraction, dict(lines)[n].strip()) for n, _ in rows):
        raise InputError(
            f"{place}, line {rows[0][0]}: {dict(lines)[rows[0][0]].strip()} may be one number or "
            "two; save it with decimal points, as in 0.5 or 1.0,2.0"
        )
    matrix = np.array([[float(cell.replace(",", ".")) for cell in cells] for _, cells in rows])
    return numeric(matrix.ravel() if 1 in matrix.shape else matrix, place)


def _lines(text: str) -> Iterator[tuple[int, str]]:
    """Those that are neither blank nor comments."""
    number, counted = 1, 0
    for line in _LINE.finditer(text):
        number, counted = number + text.count("\n", counted, line.start()), line.start()
        yield number, line[0]


def _cells(line: str, separator: str) -> list[str]:
    if separator == " " and '"' not in line:
        return line.split()
    return next(csv.reader([line.strip(" ")], delimiter=separator, skipinitialspace=True))


def _numbers_of(rows: list[Row], place: str) -> list[Row]:
    """Without headings above, labels to the left, and empty columns on either side."""
    rows = [(n, [cell.strip() for cell in cells]) for n, cells in rows]
    while rows and all(map(_LABEL.fullmatch, rows[0][1])):
        n, heading = rows.pop(0)
        _require_order(heading, f"{place}, line {n}")
    if not rows:
        raise InputError(f"{place} has no rows of numbers")
    while all(len(cells) > 1 and _LABEL.fullmatch(cells[0]) for _, cells in rows):
        _require_order([cells[0] for _, cells in rows], place)
        rows = [(n, cells[1:]) for n, cells in rows]
    for n, cells in rows:
        while len(cells) > 1 and not cells[-1]:
            cells.pop()
        for cell in (cell for cell in cells if not _NUMBER.fullmatch(cell)):
            raise InputError(f"{place}, line {n}: expected a number, not {cell!r:.40}")
        if len(cells) != len(rows[0][1]):
            raise InputError(f"{place}, line {n} has another length than line {rows[0][0]}")
    return rows


def _require_order(labels: list[str], place: str) -> None:
    """Labels are not read, so x2 before x1 would go unnoticed."""
    numbered = [re.fullmatch(r"(\D+)(\d{1,3})", label) for label in labels]
    for a, b in pairwise(numbered):
        if a and b and a[1] == b[1] and int(a[2]) > int(b[2]):
            raise InputError(f"{place}: {a[0]} is before {b[0]}; sort them, or remove the labels")
