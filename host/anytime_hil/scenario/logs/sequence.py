"""Turns the sequence numbers that arrived into one flag per packet sent."""

import math
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from ...ground.limits import MAX_STEPS
from .table import Column, Table

_REORDERING = 16  # how far behind the newest packet a straggler may be
_COMMON_WRAPS = (2**8, 2**16, 2**32)


def from_sequence_numbers(table: Table, column: Column, wrap: int | None) -> NDArray[np.uint16]:
    """From the first number to the last. A repeat counts once, and a straggler as delivered."""
    most = wrap - 1 if wrap else math.inf
    expected = f"a sequence number below channel.wrap = {wrap}" if wrap else "a sequence number"
    numbers = table.whole_numbers(column, most, expected)
    modulus = wrap or 1 << max(numbers).bit_length()
    reach = min(_REORDERING, modulus // 4)
    gaps = [b - a for a, b in pairwise(numbers) if b > a]
    if not wrap and len(gaps) > 20 and 1 not in gaps and not column.name:
        raise table.error("no two numbers are consecutive, so these look like times, not a counter")
    # Across a wrap that we only guessed, believe no longer an outage than the log shows elsewhere.
    longest_gap = max(8, 2 * max((gap for gap in gaps if gap < modulus - reach), default=1))
    if modulus in _COMMON_WRAPS:
        longest_gap = max(longest_gap, min(modulus // 4, 1000))

    newest, unwrapped, wrapped = numbers[0], [numbers[0]], False
    for row, number in enumerate(numbers[1:], start=1):
        ahead = (number - newest) % modulus
        if modulus - ahead <= reach and (wrapped or wrap or number < newest):
            unwrapped.append(newest - (modulus - ahead))
            continue
        if number < newest % modulus:
            wrapped = True
            if not wrap and (ahead > longest_gap or not _is_likely(modulus, numbers)):
                raise table.error(
                    f"the number falls from {newest % modulus} to {number}. If the counter wraps, "
                    "set channel.wrap to its period; if the sender restarted, cut the log here",
                    row,
                )
        newest += ahead
        unwrapped.append(newest)

    first = min(unwrapped)
    if newest - first >= MAX_STEPS:
        raise table.error(
            f"the numbers span {newest - first:,} packets; the limit is {MAX_STEPS:,}"
        )
    flags = np.zeros(newest - first + 1, dtype=np.uint16)
    flags[[number - first for number in unwrapped]] = 1
    return flags


def _is_likely(modulus: int, numbers: list[int]) -> bool:
    """A byte or a word; or another power of two, if the counter was seen at its very top."""
    return modulus in _COMMON_WRAPS or max(numbers) >= modulus - 2
