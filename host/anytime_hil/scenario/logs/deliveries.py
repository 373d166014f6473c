"""A delivery log: flags for each packet, or the sequence numbers of those that arrived."""

import math
from itertools import pairwise
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from . import headings
from .headings import named_meaning
from .sequence import from_sequence_numbers
from .table import Column, Table, read_table


def read_deliveries(
    path: Path,
    column: str | int | None = None,
    meaning: str | None = None,
    wrap: int | None = None,
) -> NDArray[np.uint16]:
    """One value per packet sent: 1 delivered, 0 lost."""
    table = read_table(path, "channel")
    if wrap and not meaning:
        meaning = "sequence"
    chosen = _choose(table, meaning) if column is None else table.column(column)
    if meaning != "sequence" and _holds_outcomes(chosen):
        outcomes = Column(chosen.position, "", [_as_digit(cell) for cell in chosen.cells])
        return np.array(table.whole_numbers(outcomes, 1, "a word such as ok or lost"), np.uint16)
    meaning = meaning or _meaning(table, chosen, was_named=column is not None)
    if meaning == "sequence":
        return from_sequence_numbers(table, chosen, wrap)
    flags = np.array(table.whole_numbers(chosen, 1, "0, 1, true or false"), dtype=np.uint16)
    return flags if meaning == "delivered" else (1 - flags).astype(np.uint16)


def _choose(table: Table, meaning: str | None) -> Column:
    if len(table.columns) == 1:
        return table.columns[0]
    flags = [c for c in table.columns if _holds_flags(c) or _holds_outcomes(c)]
    numbered = [c for c in table.columns if c not in flags and c.share(math.inf) > 0.5]
    counters = [c for c in numbered if c.words & headings.SEQUENCE] or [
        c for c in numbered if c.words & headings.NUMBERING and not c.words & headings.SENDER
    ]
    if meaning == "sequence" or not flags:
        if len(counters) != 1:
            raise table.ask_for_column(counters or numbered)
        return counters[0]

    named = [column for column in flags if named_meaning(column) or _holds_outcomes(column)]
    candidates = named or flags
    if len(candidates) == 2 and _agree(*candidates):
        candidates = [c for c in candidates if named_meaning(c) == (meaning or "delivered")]
    # Flags on rows whose numbers have gaps may describe only the packets that arrived.
    if not meaning:
        indices = counters or [c for c in numbered if c.words & headings.ROW_INDEX]
        candidates = candidates + [column for column in indices if _has_gaps(column)]
    if len(candidates) != 1:
        raise table.ask_for_column(candidates)
    return candidates[0]


def _meaning(table: Table, column: Column, was_named: bool) -> str:
    is_counter = column.words & headings.SEQUENCE and column.share(1) < 1
    rises = not _holds_flags(column) and column.share(math.inf) > 0.5 and _mostly_rises(column)
    if is_counter or rises:
        if doubt := _doubt_about_sequence(table, column, was_named):
            raise table.error(
                f'{doubt}. If it numbers the packets that arrived, set channel.meaning = "sequence"'
            )
        return "sequence"
    if not _holds_flags(column):
        return "delivered"  # so the first value that is not a flag is refused by its line

    alone = len(table.columns) == 1
    if alone and len(set(column.values)) == 1 and _has_stray_blanks(table):
        raise table.error(
            "all values are the same, and some rows are blank. Fill those in if they are packets; "
            'if not, set channel.meaning to "delivered" or "lost"'
        )
    if meaning := named_meaning(column):
        return meaning
    if not headings.is_neutral(column, may_be_title=alone):
        raise table.error(
            f"cannot tell whether a 1 under {column.label} is a delivery or a loss; "
            'set channel.meaning to "delivered" or "lost"'
        )
    return "delivered"


def _doubt_about_sequence(table: Table, column: Column, was_named: bool) -> str | None:
    others = [other for other in table.columns if other is not column]
    if not headings.may_number_arrivals(column):
        return f"column {column.label} may hold times, totals or the numbers of lost packets"
    for other in others:
        if other.words & headings.SENDER and len(set(other.cells)) > 1:
            return f"column {column.label} mixes several senders, by {other.label}; keep one's rows"
    if others and not was_named and set(_steps(column)) <= {0, 1}:
        return (
            f"column {column.label} has no gaps, so the losses may be in another; "
            "name that in channel.column"
        )
    return None


def _has_stray_blanks(table: Table) -> bool:
    return len({b - a for a, b in pairwise(table.lines)}) > 1


def _holds_outcomes(column: Column) -> bool:
    cells = column.cells[:200]
    return sum(headings.outcome(cell) is not None for cell in cells) > len(cells) / 2


def _as_digit(cell: str) -> str:
    outcome = headings.outcome(cell)
    return cell if outcome is None else str(outcome)


def _holds_flags(column: Column) -> bool:
    counts_up = column.share(1) < 1 and column.share(math.inf) == 1 and _mostly_rises(column, 0.99)
    return column.share(1) > 0.5 and not counts_up


def _agree(first: Column, second: Column) -> bool:
    """A `received` and a `lost` column that say the same."""
    opposite = {named_meaning(first), named_meaning(second)} == {"delivered", "lost"}
    return opposite and all(a != b for a, b in zip(first.values, second.values, strict=True))


def _steps(column: Column) -> list[float]:
    return [b - a for a, b in pairwise(value for value in column.values if value is not None)]


def _has_gaps(column: Column) -> bool:
    steps = _steps(column)
    return 1 in steps and any(step > 1 for step in steps)


def _mostly_rises(column: Column, share: float = 0.7) -> bool:
    moves = [step for step in _steps(column) if step]
    return bool(moves) and sum(step > 0 for step in moves) >= share * len(moves)
