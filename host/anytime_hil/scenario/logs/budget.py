"""A processor trace: the iterations granted at each step."""

import json
from pathlib import Path

import numpy as np

from ...ground.limits import MAX_BUFFER
from . import words
from .cyclictest import is_cyclictest
from .log import Log, Options, Read, read_once
from .table import Column, read_table
from .times import unit_of

_NAMES = {"n", "budget", "granted", "grant", "grants", "iterations", "iteration", "iters"}
_TIMES = {"exec", "execution", "duration", "elapsed", "latency", "cycles", "wcet", "runtime", "dt"}
_LONGEST_RAMP = 20  # rows; a longer one is taken for an index or a clock
_MOST_USUAL = 64  # iterations; a log that is mostly above this is more likely one of microseconds


def read_budget(options: Options, key: str, folder: Path) -> Read:
    return read_once(_budget, options, key, folder)


def _budget(log: Log) -> Read:
    table = read_table(log)
    chosen, stated = table.chosen(), "meaning" in log.options
    alone = len(table.columns) == 1 and len(table.lines) <= _LONGEST_RAMP
    varied = [c for c in table.columns if alone or stated or not c.is_ramp(evenly=False)]
    counts = [c for c in varied if c.mostly(words.count)]
    found = [chosen] if chosen else [c for c in counts if words.words_of(c.name) & _NAMES] or counts
    answers = [table.answer(column, meaning="iterations") for column in found]
    if not found and len(table.columns) == 1 and table.columns[0].mostly(words.count):
        raise log.ask("its only column just counts up", {"meaning": "iterations"})
    if not found or not found[0].mostly(words.count):
        times = found or [c for c in varied if c.mostly(words.number)]
        raise log.ask(
            f"no column holds whole iterations. {_if_times(log, next(iter(times), None))}"
        )
    if len(found) > 1:
        problem = f"both {found[0].label} and {found[1].label} may hold the iterations"
        if table.layout.plain:
            raise log.ask(f"{problem}. {_if_times(log, found[0])}", *answers)
        log.doubt(problem, *answers)

    column, name = found[0], words.words_of(found[0].name)
    granted = column.counts[
        table.first_row(column, column.counts, "a whole number of iterations") :
    ]
    large = not name & _NAMES and np.count_nonzero(granted > _MOST_USUAL) > len(granted) / 2
    timed = name & (_TIMES | words.CLOCKS) or unit_of(table, column) or is_cyclictest(log)
    if not stated and len(found) == 1:
        if large or timed:
            log.doubt(f"{column.label} looks like times. {_if_times(log, column)}", *answers)
        elif not (chosen or name & _NAMES) and words.unknown(column.name, words.NEUTRAL):
            log.doubt(f"cannot tell that {column.label} holds iterations", *answers)
    values = np.minimum(granted, MAX_BUFFER).astype(np.uint16)
    return log.result(values, values, column.label, "iterations")


def _if_times(log: Log, column: Column | None) -> str:
    keys: dict[str, str | int] = {"trace": log.options["trace"]}
    if column and not is_cyclictest(log):
        keys["column"] = column.position
    stated = [
        words.UNITS[w] for w in words.words_of(column.name if column else "") if w in words.UNITS
    ]
    keys["unit"] = stated[0] if stated else "us"
    table = "{ " + ", ".join(f"{name} = {json.dumps(value)}" for name, value in keys.items()) + " }"
    return f"Times are not iterations: give them, with their unit, as processor.iteration = {table}"
