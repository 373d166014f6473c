"""A delivery log: flags for each packet, or the sequence numbers of those that arrived."""

import math
from itertools import pairwise
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from .sequence import from_sequence_numbers
from .table import Column, Table, read_table

# fmt: off
_DELIVERED = {
    "delivered", "delivery", "deliveries", "received", "receive", "recv", "rx", "ok", "ack",
    "acked", "success", "successful", "arrived", "arrival", "good", "valid", "gamma",
}
_LOST = {
    "lost", "loss", "losses", "dropped", "drop", "drops", "dropout", "dropouts", "missed", "miss",
    "missing", "erased", "erasure", "failed", "fail", "failure", "error", "errors", "err",
    "timeout", "undelivered", "nack", "bad",
}
_NEGATIONS = {"not", "no", "non", "never", "without"}
# Headings that leave the documented reading alone: 1 delivered, 0 lost.
_NEUTRAL = {
    "", "beta", "channel", "link", "trace", "value", "values", "data", "flag", "q", "x", "var",
    "column", "log", "packet", "packets",
}
_SEQUENCE = {"seq", "sequence", "seqno", "seqnum", "seqnr", "sn", "fcnt", "counter", "cnt"}
_NUMBERING = _SEQUENCE | {"packet", "pkt", "frame", "id", "number", "num", "nr", "received", "rx"}
# fmt: on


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
    meaning = meaning or _meaning(table, chosen)
    if meaning == "sequence":
        return from_sequence_numbers(table, chosen, wrap)
    flags = np.array(table.whole_numbers(chosen, 1, "0, 1, true or false"), dtype=np.uint16)
    return flags if meaning == "delivered" else (1 - flags).astype(np.uint16)


def _choose(table: Table, meaning: str | None) -> Column:
    if len(table.columns) == 1:
        return table.columns[0]
    flags = [column for column in table.columns if _holds_flags(column)]
    numbered = [c for c in table.columns if c not in flags and c.share(math.inf) > 0.5]
    counters = [c for c in numbered if c.words & _SEQUENCE] or [
        c for c in numbered if c.words & _NUMBERING
    ]
    if meaning == "sequence" or not flags:
        if len(counters) != 1:
            raise table.ask_for_column(counters or numbered)
        return counters[0]

    named = [column for column in flags if _named_meaning(column)]
    candidates = named or flags
    if len(candidates) == 2 and _agree(*candidates):
        candidates = [c for c in candidates if _named_meaning(c) == (meaning or "delivered")]
    # Flags on rows whose numbers have gaps may describe only the packets that arrived.
    if not meaning:
        candidates = candidates + [column for column in counters if _has_gaps(column)]
    if len(candidates) != 1:
        raise table.ask_for_column(candidates)
    return candidates[0]


def _meaning(table: Table, column: Column) -> str:
    if column.words & _SEQUENCE and column.share(1) < 1:
        return "sequence"
    if not _holds_flags(column):
        # If it is no counter either, the first value that is not a flag is refused by its line.
        return "sequence" if column.share(math.inf) > 0.5 and _mostly_rises(column) else "delivered"
    if meaning := _named_meaning(column):
        return meaning
    # A heading of several words over the only column is a title.
    is_title = len(table.columns) == 1 and len(column.name.split()) > 1
    if column.words & (_DELIVERED | _LOST) or not (is_title or column.words & _NEUTRAL):
        raise table.error(
            f"cannot tell whether a 1 under {column.label} is a delivery or a loss; "
            'set channel.meaning to "delivered" or "lost"'
        )
    return "delivered"


def _named_meaning(column: Column) -> str | None:
    delivered, lost = bool(column.words & _DELIVERED), bool(column.words & _LOST)
    # "Packet loss log" names the subject, and does not say what a 1 is.
    if delivered == lost or (lost and len(column.name.split()) > 2):
        return None
    return "delivered" if delivered != bool(column.words & _NEGATIONS) else "lost"


def _holds_flags(column: Column) -> bool:
    counts_up = column.share(1) < 1 and column.share(math.inf) == 1 and _mostly_rises(column, 0.99)
    return column.share(1) > 0.5 and not counts_up


def _agree(first: Column, second: Column) -> bool:
    """A `received` and a `lost` column that say the same."""
    opposite = {_named_meaning(first), _named_meaning(second)} == {"delivered", "lost"}
    return opposite and all(a != b for a, b in zip(first.values, second.values, strict=True))


def _steps(column: Column) -> list[float]:
    return [b - a for a, b in pairwise(value for value in column.values if value is not None)]


def _has_gaps(column: Column) -> bool:
    steps = _steps(column)
    return 1 in steps and any(step > 1 for step in steps)


def _mostly_rises(column: Column, share: float = 0.7) -> bool:
    moves = [step for step in _steps(column) if step]
    return bool(moves) and sum(step > 0 for step in moves) >= share * len(moves)
