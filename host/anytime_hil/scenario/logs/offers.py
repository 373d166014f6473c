"""The answers that a question about a delivery log offers. None merely counts the rows."""

import re
from collections import Counter
from contextlib import suppress

from ...ground.errors import InputError
from . import words
from .candidates import Candidate, candidates, is_present
from .log import Log, Options
from .table import Table, read_table

_LABEL = re.compile(r"\b([^\W\d]{2,30})(?=\W{1,4}\w)|(->|\])(?= ?\w)")
_SAMPLE_CHARACTERS = 50_000


def offers(table: Table, found: list[Candidate], *, columns: bool = True) -> list[Options]:
    by_column = _readings(table, found) if columns else []
    by_column += [
        table.answer(column, meaning="present")
        for column in table.columns[:30]
        if column.mostly(lambda cell: words.number(cell) if is_present(cell) else 0)
        and 0 < column.map(is_present).mean() < 1
    ]
    if "pattern" in table.log.options:
        return by_column or [{"meaning": each.meaning} for each in found]
    if table.layout.heading and by_column:
        return by_column
    return _patterns(table.log) + by_column or _unknown_words(table)


def _readings(table: Table, found: list[Candidate]) -> list[Options]:
    answers = []
    for each in found:
        alone = len(table.columns) == 1 and "pattern" not in table.log.options
        if each.may_show_losses or alone or (each is found[0] and each.meaning == "words"):
            opposite = {"delivered": ["lost"], "lost": ["delivered"]}.get(each.meaning, [])
            meanings = [each.meaning, *([] if each.understood else opposite)]
            answers += [table.answer(each.column, meaning=meaning) for meaning in meanings]
    return answers


def _patterns(log: Log) -> list[Options]:
    """Tries each word that comes often as a label, and keeps those that are followed by losses."""
    text = log.text[:_SAMPLE_CHARACTERS].rpartition("\n")[0]
    labels = Counter(word or mark for word, mark in _LABEL.findall(text))
    ranked: list[tuple[int, Options]] = []
    for label, times in labels.most_common(30):
        start = rf"\b{label}\W+" if label.isidentifier() else label.replace("]", r"\]") + " ?"
        for pattern in [rf"{start}(\w+)", rf"{start}(\d+)"] * (times > 2):
            with suppress(InputError):
                table = read_table(Log(log.key, log.path, {"pattern": pattern}, text))
                found = candidates(table, None, None)
                if found and _is_clean(found[0]):
                    rank = -len(table.lines) * (1 + found[0].understood)
                    ranked += [(rank, {"pattern": pattern, **a}) for a in _readings(table, found)]
                    break
    return [answer for _, answer in sorted(ranked, key=lambda pair: pair[0])[:4]]


def _is_clean(candidate: Candidate) -> bool:
    values = candidate.values()
    return candidate.may_show_losses and bool(values.min() < values.max())  # neither holds for NaN


def _unknown_words(table: Table) -> list[Options]:
    """For a column of two or three words that we do not know: each may be the good one."""
    for column in table.columns:
        said = sorted(cell for cell, n in Counter(column.blocks[0].split("\n")).items() if n > 1)
        if 2 <= len(said) <= 3 and all(re.fullmatch(r"[^\W\d][\w ]*", cell) for cell in said):
            either = ["|".join(f"({w})" if w == good else w for w in said) for good in said]
            return [{"pattern": rf"\b(?:{each})\b", "meaning": "present"} for each in either]
    return []
