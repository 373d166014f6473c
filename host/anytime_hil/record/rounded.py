"""A steps.csv whose numbers were rounded by a spreadsheet, and what a replay makes of them."""

import math
from contextlib import suppress
from dataclasses import dataclass

from ..model.model import Vector
from .format import STEPS_FILE, field_of, is_whole
from .reader import Record, columns_of, description_of
from .steps_file import read_lines

_SPREADSHEET_DIGITS = 15  # the most that one keeps; a double takes up to 17
_SMALL = 1e-4  # below this, numbers are written with an exponent
# How far a replay may stray by its own arithmetic, as a share of the largest value so far.
_DRIFT, _DRIFT_BETWEEN_PRECISIONS = 1e-10, 1e-4


@dataclass
class Digits:
    """The most that any cell of a column shows. Others may just have lost their last zeros."""

    significant: int = 1
    decimals: int = 0
    with_exponent: int = 0  # significant ones, in such cells

    def add(self, cell: str) -> None:
        mantissa, exponent, _ = cell.lower().partition("e")
        significant = len(mantissa.replace(".", "").lstrip("-+0"))
        if exponent:
            self.with_exponent = max(self.with_exponent, significant)
        else:
            self.significant = max(self.significant, significant)
            self.decimals = max(self.decimals, len(mantissa.partition(".")[2]))

    @property
    def most(self) -> int:
        return max(self.significant, self.with_exponent)

    def slack(self, value: float) -> float:
        """Half a unit in the last place that was kept of `value`."""
        if not math.isfinite(value):
            return 0.0
        size = 10.0 ** math.floor(math.log10(abs(value))) if value else 0.0
        plain = max(10.0**-self.decimals, size * 10.0 ** (1 - self.significant))
        if self.with_exponent and not _SMALL <= abs(value) < 10.0**self.significant:
            return (size / 100 or plain) / 2  # Excel keeps three digits of these
        return plain / 2


class Restorer:
    """Gives back the lost digits, from replayed values that round to the recorded ones."""

    def __init__(self, record: Record, precision: str) -> None:
        self._fields = _digits_kept(record)
        self._most = max((d.most for each in self._fields.values() for d in each), default=0)
        self._largest = dict.fromkeys(self._fields, 0.0)
        self.digits: int | None = None  # set once any number proves to be rounded
        description = description_of(record)
        same = precision == (description["target"] or {"precision": "double"})["precision"]
        self._drift = _DRIFT if same and precision == "double" else _DRIFT_BETWEEN_PRECISIONS
        if description["scripted"]:  # x(0) is only in steps.csv, so it is rounded too
            self._drift = max(self._drift, 10.0 ** (3 - self._most))

    def __call__(self, field: str, recorded: Vector, replayed: Vector) -> Vector:
        """`replayed` if rounding explains the gap, and otherwise `recorded`."""
        if field not in self._fields or len(recorded) != len(replayed):
            return recorded
        sizes = filter(math.isfinite, map(abs, recorded))
        self._largest[field] = largest = max([self._largest[field], *sizes])
        for digits, then, now in zip(self._fields[field], recorded, replayed, strict=True):
            if then != now and not abs(then - now) <= digits.slack(then) + self._drift * largest:
                return recorded
        if tuple(recorded) != tuple(replayed):
            self.digits = self._most
        return replayed

    def tethered(self, x: Vector, recorded: Vector) -> Vector:
        """The nearest state that rounds to the recorded one, so that no drift builds up."""
        if not self._fields:
            return x
        slacks = (d.slack(then) for d, then in zip(self._fields["x"], recorded, strict=True))
        return tuple(
            min(max(now, then - slack), then + slack)
            for now, then, slack in zip(x, recorded, slacks, strict=True)
        )


def _digits_kept(record: Record) -> dict[str, list[Digits]]:
    """For each entry of x, u and the other real fields. Empty if nothing can have been rounded."""
    path, names = record.directory / STEPS_FILE, columns_of(record)
    kept = description_of(record).get("steps_file") or {}
    with suppress(OSError):
        if path.stat().st_size == kept.get("bytes"):
            return {}
    columns = {place: Digits() for place, name in enumerate(names) if not is_whole(name)}
    overall = Digits()
    for _, line in read_lines(path, names, description_of(record)):
        cells = line.rstrip().split(",")
        for place, digits in columns.items():
            if cells[place] != kept.get("last"):  # which may have come from run.json
                digits.add(cells[place])
                overall.add(cells[place])
        if overall.most > _SPREADSHEET_DIGITS:
            return {}
    fields: dict[str, list[Digits]] = {}
    for place, digits in columns.items():
        shown = digits if digits.decimals > 1 else overall  # round numbers show nothing
        fields.setdefault(field_of(names[place]), []).append(shown)
    return fields
