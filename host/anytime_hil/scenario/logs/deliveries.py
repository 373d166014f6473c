"""A delivery log as one flag for each packet sent: the likeliest reading, and its doubts."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...ground.errors import InputError
from . import words
from .candidates import Candidate, Rank, candidates
from .counter import believable, places
from .log import Log, Options, Read, read_once
from .offers import offers
from .ping import is_ping, read_ping
from .table import Table, read_table

_EXPECTED = {"words": "a word such as ok or lost", "sequence": "a sequence number"}


@dataclass
class Packets:
    flags: NDArray[np.uint16]  # 1 delivered, 0 lost
    lines: NDArray[Any]  # that tell of a packet
    places: NDArray[np.int64] | None = None  # of those lines' packets, unless they are all in order


def read_deliveries(options: Options, key: str, folder: Path) -> Read:
    return read_once(_deliveries, options, key, folder)


def _deliveries(log: Log) -> Read:
    if is_ping(log):
        arrived = ~np.isnan(read_ping(log))
        return log.result(arrived.astype(np.uint16), arrived, "ping's replies", "present")
    table = read_table(log)
    best, packets = find_packets(table)
    source = f"pattern {log.options['pattern']}" if "pattern" in log.options else best.column.label
    return log.result(packets.flags, packets.flags, source, best.meaning)


def find_packets(table: Table) -> tuple[Candidate, Packets]:
    log, chosen, stated = table.log, table.chosen(), table.log.options.get("meaning")
    stated = stated or ("sequence" if "wrap" in log.options else None)
    found = candidates(table, stated, chosen)
    allowed = [each for each in found if each.allowed]
    if not allowed:
        raise log.ask(
            f"no column shows which packets were lost. If none was, and one numbers them, name it "
            f"in {log.key}.column, with {log.key}.meaning = sequence",
            *offers(table, found),
        )
    best = allowed[0]
    try:
        packets = _packets(table, best, found)
    except InputError:
        flags = [each for each in allowed if each.meaning != "sequence"]
        if best.meaning != "sequence" or not flags:
            raise
        best, packets = flags[0], _packets(table, flags[0], found)

    if not (chosen and stated):
        rivals = [] if chosen and not packets.flags.all() else _rivals(best, found)
        if rivals:
            problem = f"both {best.column.label} and {rivals[0].column.label} may show the losses"
        else:
            problem = _objection(table, best, packets, bool(chosen), bool(stated))
        tied = not chosen and any(each.allowed and each.rank == best.rank for each in rivals)
        if problem and table.layout.plain and (tied or best.rank == Rank.UNLIKELY):
            raise log.ask(problem, *offers(table, found))
        if problem:
            log.doubt(problem, *offers(table, found))
    return best, packets


def _packets(table: Table, candidate: Candidate, found: list[Candidate]) -> Packets:
    log, column, values = table.log, candidate.column, candidate.values()
    expected = _EXPECTED.get(candidate.meaning, "0, 1, true or false")
    if wrap := log.options.get("wrap") if candidate.meaning == "sequence" else None:
        values = np.where(values < wrap + (wrap > 2**53) * 1e4, values, np.nan)
        expected += f" below {log.key}.wrap = {wrap}"
    ways = offers(table, found, columns=False) if np.isnan(values).any() else []
    first = table.first_row(column, values, expected, *ways)
    values, lines = values[first:], table.lines[first:]
    if candidate.meaning != "sequence":
        if candidate.meaning == "words" and not table.layout.heading and len(values) > 10:
            alone = list(column.cells()).count(column.cell(0)) == 1
            log.doubt_lines(lines[: int(alone)], "its word is not used again, and may be a heading")
        return Packets(values.astype(np.uint16), lines)

    if values.max() >= 2**53:  # beyond what a float holds exactly
        values = np.array([words.count(cell) for cell in column.cells()][first:], object)
    kept = believable(log, values, lines)
    sent = places(log, values[kept], lines[kept], wrap)
    sent = sent - sent.min()
    flags = np.zeros(sent.max() + 1, np.uint16)
    flags[sent] = 1
    return Packets(flags, lines[kept], sent)


def _rivals(best: Candidate, found: list[Candidate]) -> list[Candidate]:
    """The other columns that might tell of losses, and tell another story."""
    named = best.rank >= Rank.NAMED_CONSTANT and best.meaning != "sequence"
    return [
        other
        for other in found
        if other.column is not best.column
        and other.may_show_losses
        and (other.meaning == "sequence" or other.rank >= Rank.NAMED_CONSTANT or not named)
        and not np.array_equal(other.values(), best.values())
    ]


def _objection(table: Table, best: Candidate, packets: Packets, chosen: bool, stated: bool) -> str:
    """What speaks against a reading that has no rival."""
    column, layout, flags = best.column, table.layout, packets.flags
    others = [c for c in table.columns if c is not column and any(map(str.strip, c.blocks))]
    is_counter = best.meaning == "sequence"
    for other in [] if chosen else others:
        if words.words_of(other.name) & words.SENDER and len(set(other.cells())) > 1:
            return f"{other.label} shows several senders; keep the rows of one"
        if (is_counter or not layout.heading) and len(other.wordings) > 1:
            return f"the words in {other.label} change, and are not understood"
    if stated:
        return ""

    bare = not (layout.wordy or column.name or any(other.wordings for other in others))
    bare = bare and (chosen or all(each.is_ramp(evenly=False) for each in others))
    if is_counter:
        steps = np.diff(np.asarray(packets.places))
        if best.rank == Rank.UNLIKELY or (len(steps) and not (abs(steps) == 1).any()):
            return f"{column.label} may hold times, totals or the numbers of lost packets"
        if len(packets.lines) - np.count_nonzero(flags) > 2 + len(steps) / 10:
            return f"{column.label} repeats its numbers, as a total or several senders would"
        if flags.all() and others and not words.words_of(column.name) & words.SEQUENCE:
            return f"{column.label} only counts the rows"
        if len(flags) > 10_000 * len(packets.lines):
            return f"{column.label} leaps, and would make {len(flags):,} packets"
        understood = best.understood or chosen or (bare and not others)
        return "" if understood else f"cannot tell that {column.label} numbers the packets"

    if not (best.understood or bare):
        if best.meaning == "words":
            return f"{column.label} has a heading that is not understood, and may be a packet"
        return f"cannot tell whether a 1 in {column.label} is a delivery or a loss"
    if flags.min() == flags.max() and len(np.unique(np.diff(packets.lines))) > 1:
        return "all values are the same, and the lines between them may be the other packets"
    if flags.all() and not _is_complete(table, others):
        return f"{column.label} never varies, so the packets that were lost may have no row"
    return ""


def _is_complete(table: Table, others: list[Any]) -> bool:
    """Whether the other columns show that no packet lacks a row."""
    even = [other for other in others if other.is_ramp(evenly=True)]
    numbered = any(words.words_of(other.name) & words.SEQUENCE for other in even)
    return (numbered or even == others) and not table.log.set_aside["with no match"]
