"""Checks for single values. Each takes a key's name and its value, and returns the clean value."""

import difflib
import logging
import math
import os
from collections.abc import Callable, Iterable
from functools import cache
from numbers import Real
from typing import Any

from ..ground.errors import InputError
from ..ground.limits import MAX_NESTING

Check = Callable[[str, Any], Any]

TOO_DEEP = f"keys or brackets are nested too deeply; the limit is {MAX_NESTING}"


def suggestion(word: str, options: Iterable[str]) -> str:
    known = {option.lower(): option for option in options}
    near = difflib.get_close_matches(word.lower(), known, n=1)
    return f"did you mean {known[near[0]]}?" if near else f"choose from {', '.join(known.values())}"


def refuse(key: str, expected: str, value: Any) -> InputError:
    return InputError(f"{key} must be {expected}, not {value!r:.60}")


def number(least: float = -math.inf, most: float = math.inf, *, above: bool = False) -> Check:
    """A finite number. With `above`, `least` itself is left out."""

    def check(key: str, value: Any) -> float:
        if isinstance(value, bool) or not isinstance(value, Real):
            raise refuse(key, "a number", value)
        try:
            clean = float(value)
        except OverflowError:
            clean = math.inf
        if not math.isfinite(clean):
            raise refuse(key, "a finite number", "NaN" if math.isnan(clean) else clean)
        if clean < least or (above and clean == least):
            raise refuse(key, f"{'above' if above else 'at least'} {least:,.10g}", value)
        if clean > most:
            raise refuse(key, f"at most {most:,.10g}", value)
        return clean

    return check


def whole(least: int, most: int) -> Check:
    def check(key: str, value: Any) -> int:
        if not number()(key, value).is_integer():
            raise refuse(key, "a whole number", value)
        if not least <= value <= most:
            raise refuse(key, f"from {least:,} to {most:,}", value)
        return int(value)

    return check


def flag(key: str, value: Any) -> bool:
    if isinstance(value, str) and value.lower() in ("true", "false"):
        return value.lower() == "true"
    if not isinstance(value, bool):
        raise refuse(key, "true or false", value)
    return value


def text(key: str, value: Any) -> str:
    if isinstance(value, os.PathLike):
        value = os.fspath(value)
    if not isinstance(value, str) or "\0" in value:
        raise refuse(key, "text in quotes", value)
    return value


def choice(*options: str) -> Check:
    def check(key: str, value: Any) -> str:
        word = text(key, value).strip().lower()
        if word not in options:
            raise InputError(f"{key}: unknown value {value!r:.60}; {suggestion(word, options)}")
        return word

    return check


def listed(item: Check, longest: int) -> Check:
    def check(key: str, value: Any) -> list[Any]:
        if not isinstance(value, list) or not value:
            raise refuse(key, "a list with at least one entry", value)
        if len(value) > longest:
            raise InputError(f"{key} has {len(value):,} entries, and the limit is {longest:,}")
        return [item(f"{key}[{index}]", entry) for index, entry in enumerate(value)]

    return check


def one_or_listed(item: Check, longest: int) -> Check:
    many = listed(item, longest)
    return lambda key, value: (many if isinstance(value, list) else item)(key, value)


def by_type(if_text: Check, otherwise: Check) -> Check:
    return lambda key, value: (if_text if isinstance(value, str | os.PathLike) else otherwise)(
        key, value
    )


def distribution(longest: int) -> Check:
    def check(key: str, value: Any) -> list[float]:
        shares: list[float] = listed(number(0, 1), longest)(key, value)
        if abs(math.fsum(shares) - 1) > 1e-6:
            raise InputError(f"{key} must sum to 1, but sums to {math.fsum(shares):.9g}")
        return shares

    return check


def plain(value: Any, depth: int = 0) -> Any:
    """A copy with arrays and tuples as lists, which is what TOML and JSON hold."""
    if depth > MAX_NESTING:
        raise InputError(TOO_DEEP)
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, dict):
        return {str(key): plain(entry, depth + 1) for key, entry in value.items()}
    if isinstance(value, list | tuple):
        return [plain(entry, depth + 1) for entry in value]
    return value


@cache
def warn_once(_about: object, message: str) -> None:
    """A sweep loads its scenario again for every point."""
    logging.getLogger(__name__).warning("%s", message)
