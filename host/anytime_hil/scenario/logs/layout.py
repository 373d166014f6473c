"""Finds a table's separator, its heading and its first row, from the lines at its two ends."""

import csv
import re
from collections import Counter
from dataclasses import dataclass, field

from . import words
from .log import SAMPLE, SKIPPED, Log

_CONTINUED = "\x01"  # stands for a line that was joined to the one before it
_ASIDE = re.compile(
    rf"(?P<skipped>{SKIPPED})|(?P<continued>{_CONTINUED})|(?P<blank>[\s,;|\"]*$)"
    # Not "#N/A", which is a spreadsheet's failed cell, nor "#,ok", which is a heading.
    r"|(?P<comment>%|#(?![,;\t]|N/A|[A-Z/0]+[!?]))"
    r"|(?P<ruling>```|\"?sep=.\"?\s*$|(?=.*(---|===))[-=+|:,;\s]*$)"
    r"|(?P<total>(?i:\"?(grand )?(totals?|sum|summe|gesamt|mean|average|count)"
    r":?\"?[,;\t| ]+[-\d\"]))"
)
_NOTE = re.compile(r'([,;\t]"[^"\n]*(?:\n(?!\d)[^"\n]*){1,9}"(?:[,;\t].*)?)$', re.MULTILINE)
_UNIT = re.compile(rf"|-|dBm?|%|µs|flag|bool|\(.*\)|\[.*\]|{'|'.join(words.UNITS)}")
_WIDEST = 20_000  # characters of a line that are looked at here


@dataclass
class Layout:
    names: list[list[str]]  # for each column
    separator: str = ","
    start: int = 1  # the line of the first row
    heading: list[str] = field(default_factory=list)
    vector: str = ""  # the only row, if it is to be read as a column
    wordy: bool = False  # there are words above the rows, which may say what they mean
    plain: bool = True  # even rows, straight under their heading if they have one

    def split(self, line: str) -> list[str]:
        if self.separator == " " and '"' not in line:
            cells = line.split()
        elif '"' in line:  # line by line, so that an open quote cannot swallow the rows after it
            options = {"delimiter": self.separator, "skipinitialspace": True}
            cells = next(csv.reader([line.strip(" ")[:_WIDEST]], **options))  # type: ignore[arg-type]
        else:
            cells = line.split(self.separator)
        cells = [cell.strip(" \t\xa0'") for cell in cells]
        while cells and not cells[-1]:
            cells.pop()
        return cells

    def row(self, line: str) -> list[str] | str:
        if aside := _ASIDE.match(line):
            return str(aside.lastgroup)
        cells, width = self.split(line), len(self.names)
        if self.heading and cells == self.heading:  # logs joined end to end repeat it
            return "repeated heading"
        return [" ".join(cells)] if width == 1 else cells + [""] * (width - len(cells))


def find_layout(log: Log) -> Layout:
    if '"' in log.text:  # a quoted note may run over several lines
        log.text = _NOTE.sub(_on_one_line, log.text)
    top = [(n, line[:_WIDEST]) for n, line in log.top if not _ASIDE.match(line)]
    if not top:
        raise log.ask("there are no rows of numbers")
    end = log.text[-100_000:].split("\n")[1:][-SAMPLE:] if len(log.top) > SAMPLE else []
    body = [line for _, line in top[len(top) // 2 :]] + [s for s in end if not _ASIDE.match(s)]
    layout = Layout([], _separator(body))
    rows, body_rows = [layout.split(line) for _, line in top], list(map(layout.split, body))
    width = max(Counter(map(len, body_rows)).most_common(1)[0][0], 1)
    usual = [_usual([row[i] for row in body_rows if i < len(row)]) for i in range(width)]

    # The rows start after the last line of words that comes before a row like the usual ones.
    fits = [_fit(row, usual) for row in rows]
    anchor = fits.index("usual") if "usual" in fits else 0
    first = max((index + 1 for index in range(anchor) if fits[index] == "words"), default=0)
    if rows[0] == ["", *map(str, range(width - 1))]:  # pandas numbers the columns that have no name
        first, rows[0] = 1, [""] * width
    if first == len(rows):
        raise log.ask("there are no rows of numbers")
    layout.start = top[first][0]
    above, units = _heading(log, layout, rows[:first], width)

    if len(top) == first + 1 and width > 1 and len(layout.heading) != width:
        layout.vector = dict(log.top)[layout.start]
        layout.heading, width = rows[first - 1] if first else layout.heading, 1
    if width == 1 and (layout.vector or not top[first][1].rstrip().endswith(layout.separator)):
        layout.names = [[", ".join(layout.heading), *units[:1]]]
    elif layout.heading:
        layout.names = [[name, *units[i : i + 1]] for i, name in enumerate(layout.heading)]
    else:
        layout.names = _labels(body_rows, width)
    if len(layout.names) * log.text.count("\n") > 4 * len(log.text) + 10**6:
        raise log.ask(f"most lines are far too short for {len(layout.names):,} columns")

    titles = [re.sub(r"\d", "", line) for _, line in top[:first]]
    if not layout.vector and (not layout.heading or len(set(titles)) < len(titles)):
        unlike = [n for n, _ in top[: max(first, anchor)]] or [top[0][0]] * (len(rows[0]) < width)
        log.doubt_lines(unlike, "unlike the rows below, and no heading")
    layout.plain = len({len(row) for row in rows[first:]}) == 1 and not (units or above)
    layout.plain &= not log.set_aside["ruling"] and bool(layout.heading or not any(layout.names))
    return layout


def _heading(log: Log, layout: Layout, above: list[list[str]], width: int) -> tuple[int, list[str]]:
    """Accounts for the lines above the rows. Gives the number of titles, and the row of units."""
    lines = [line for _, line in zip(range(1, layout.start), log.lines(), strict=False)]
    reasons = [str(aside.lastgroup) for _, line in lines if (aside := _ASIDE.match(line))]
    log.set_aside.update(reasons)
    layout.wordy = any(map(any, above)) or "comment" in reasons
    units = above.pop() if len(above) > 1 and all(map(_UNIT.fullmatch, above[-1])) else []
    if above and len(above[-1]) >= width:
        layout.heading = above.pop()
    elif not above and reasons[-1:] == ["comment"]:  # as numpy and MATLAB write a heading
        cells = layout.split(lines[-1][1].lstrip("#% "))
        if len(cells) >= width and "number" not in map(words.kind, cells):
            layout.heading = cells
            log.set_aside["comment"] -= 1
    log.set_aside.update({"title": len(above), "of units": bool(units)})
    return len(above), units


def _on_one_line(note: re.Match[str]) -> str:
    return note[0].replace("\n", " ") + f"\n{_CONTINUED}" * note[0].count("\n")


def _separator(lines: list[str]) -> str:
    for separator in "\t;|, ":
        split = Layout([], separator).split
        cut = [len(split(s)) > 1 or s.strip(" ").endswith(separator) for s in lines]
        if sum(cut) > len(lines) / 2:
            return separator
    return next((s for s in "\t;, " if len(Layout([], s).split(lines[-1])) > 2), ",")


def _usual(cells: list[str]) -> str:
    kinds = Counter(kind for kind in map(words.kind, cells) if kind != "missing")
    return max(kinds, key=lambda kind: (kinds[kind], kind == "number"), default="text")


def _fit(row: list[str], usual: list[str]) -> str:
    """Whether a row is like the usual ones, partly so, or only words."""
    pairs = [pair for pair in zip(map(words.kind, row), usual, strict=False) if pair[1] != "text"]
    alike = [kind for kind, expected in pairs if kind == expected]
    if alike and all(kind in (expected, "missing") for kind, expected in pairs):
        return "usual"
    return "partly" if "number" in alike else "words"


def _labels(rows: list[list[str]], width: int) -> list[list[str]]:
    """Without a heading, the words that stand before a column name it, as in `lost: 0`."""
    names, label = [], ""
    for index in range(width):
        cell, times = Counter(row[index] for row in rows if index < len(row)).most_common(1)[0]
        fixed = times > 0.9 * len(rows) and words.kind(cell) in ("text", "outcome")
        names.append([label.strip(" :=#")] if label and not (fixed and index < width - 1) else [])
        label = f"{label} {cell}" if fixed else ""
    return names
