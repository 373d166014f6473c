"""The ways in which each column of a table could tell of packets, from the likeliest down."""

import math
import re
from dataclasses import dataclass
from enum import IntEnum

import numpy as np
from numpy.typing import NDArray

from . import words
from .table import Column, Table

_COUNTER_NAMES = (words.SEQUENCE, words.NUMBERING, words.ROW_INDEX)
_COUNTER_WORDS = set().union(*_COUNTER_NAMES, words.FILLER, words.DELIVERED, ["no", "icmp", "up"])


class Rank(IntEnum):
    UNLIKELY = 0  # its heading is against it
    GAPLESS = 1
    CONSTANT = 2
    COUNTER = 3
    FLAGS = 4
    NAMED_CONSTANT = 5
    NAMED = 6


@dataclass
class Candidate:
    column: Column
    meaning: str
    rank: Rank
    understood: bool  # its heading says that it means this, and says nothing else
    may_show_losses: bool = True
    allowed: bool = True  # by the scenario's column and meaning

    def values(self) -> NDArray[np.floating]:
        """For each row a counter's number, or 1 for delivered and 0 for lost; NaN if neither."""
        if self.meaning == "sequence":
            return self.column.counts
        if self.meaning in ("words", "present"):
            return self.column.map(_word_or_flag if self.meaning == "words" else is_present)
        counts = self.column.counts
        flags: NDArray[np.float32] = (counts == (self.meaning == "delivered")).astype(np.float32)
        flags[~(counts <= 1)] = np.nan
        return flags


def candidates(table: Table, stated: str | None, chosen: Column | None) -> list[Candidate]:
    only = chosen or (table.columns[0] if len(table.columns) == 1 else None)
    numeric = [c for c in table.columns if c.mostly(words.count)]
    names = [_names(c) for c in numeric if not _holds_flags(c) and not _names(c) & words.SENDER]
    counter_names = next((k for k in _COUNTER_NAMES if any(k & each for each in names)), set())
    found = []
    for column in table.columns:
        if column is only and stated in ("words", "present"):
            each = Candidate(column, stated, Rank.NAMED, True)
        elif column is only and stated == "sequence":
            each = _as_counter(column, counter_names, stated)
        elif column.mostly(words.outcome):
            each = _as_words(table, column)
        elif column in numeric and _holds_flags(column):
            each = _as_flags(table, column, stated)
        elif column in numeric and (_rises(column) or _names(column) & counter_names):
            each = _as_counter(column, counter_names, stated)
        elif column is only and (column in numeric or column.mostly(words.number) or stated):
            each = _as_flags(table, column, stated)  # to be refused at the first other value
        else:
            continue
        if only:
            each.allowed = column is only
        elif each.meaning == "sequence":
            each.allowed = stated == "sequence" or (not stated and each.may_show_losses)
        else:
            each.allowed = stated != "sequence" and stated != "present"
        found.append(each)
    as_stated = [words.meaning_of_one(each.column.name) == stated for each in found]
    order = sorted(range(len(found)), key=lambda i: (-found[i].rank, not as_stated[i]))
    return [found[index] for index in order]


def is_present(cell: str) -> float:
    return cell.lower() not in words.MISSING and words.outcome(cell) != 0


def _word_or_flag(cell: str) -> float:
    said, value = words.outcome(cell), words.count(cell)
    return value if math.isnan(said) and value <= 1 else said


def _as_words(table: Table, column: Column) -> Candidate:
    varies = len(column.wordings) > 1
    is_label = not (varies or table.layout.heading or column is table.columns[-1])
    rank = Rank.NAMED if varies else Rank.GAPLESS if is_label else Rank.NAMED_CONSTANT
    may_be_a_row = len(table.columns) == 1 and table.layout.heading
    understood = not (may_be_a_row and words.unknown(column.name, words.FILLER | {"outcome"}))
    return Candidate(column, "words", rank, understood, not is_label)


def _as_flags(table: Table, column: Column, stated: str | None) -> Candidate:
    name, named = column.name, words.meaning_of_one(column.name)
    varies = bool((column.counts == 0).any() and (column.counts == 1).any())
    is_title = len(table.columns) == 1 and len(name.split(",")[0].split()) > 1
    if named:
        rank = Rank.NAMED if varies else Rank.NAMED_CONSTANT
    elif words.words_of(name) & words.TROUBLE if is_title else words.unknown(name, words.NEUTRAL):
        rank = Rank.UNLIKELY
    else:
        rank = Rank.FLAGS if varies else Rank.CONSTANT
    likeliest = named or ("lost" if words.words_of(name) & words.LOST else "delivered")
    # A legend, such as "lost = 0", can turn a heading round.
    understood = bool(named) and not re.search(r"[=:] *\d|\d *[=:]", " ".join(column.names))
    meaning = stated if stated in ("delivered", "lost") else likeliest
    return Candidate(column, meaning, rank, understood)


def _as_counter(column: Column, counter_names: set[str], stated: str | None) -> Candidate:
    steps = _steps(column)
    named, possible = bool(_names(column) & counter_names), words.may_number_arrivals(column.name)
    has_gaps = bool((steps > 1).any() and ((steps == 1).any() or named))
    rank = Rank.GAPLESS if not has_gaps else Rank.NAMED if named else Rank.COUNTER
    if stated == "sequence" and named:
        rank = Rank.NAMED
    elif not possible:
        rank = Rank.UNLIKELY
    spelled_out = not words.unknown(column.name, _COUNTER_WORDS)
    understood = named and (spelled_out or column.name.lower() in words.SEQUENCE)
    return Candidate(column, "sequence", rank, understood, has_gaps and possible)


def _names(column: Column) -> frozenset[str]:
    """`fCnt` is f, cnt and fcnt."""
    return words.words_of(column.name) | words.words_of(column.name.lower())


def _steps(column: Column) -> NDArray[np.float64]:
    return np.diff(column.counts[~np.isnan(column.counts)])


def _rises(column: Column, share: float = 0.7) -> bool:
    steps = _steps(column)
    return bool(0 < share * np.count_nonzero(steps) <= np.count_nonzero(steps > 0))


def _holds_flags(column: Column) -> bool:
    if _names(column) & words.SEQUENCE and (column.counts > 1).any():
        return False
    flags = np.count_nonzero(column.counts <= 1) / len(column.counts)
    return bool(flags > 0.5 and not ((column.counts > 1).any() and _rises(column, 0.99)))
