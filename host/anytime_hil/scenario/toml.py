"""TOML as people write it, with a hint for the usual slips."""

import json
import re
import tomllib
from pathlib import Path

from ..ground.errors import InputError
from ..ground.files import read_text
from ..ground.limits import MAX_NESTING, MAX_SCENARIO_BYTES
from .matrices import BUNDLE_SUFFIXES
from .schema import Table
from .values import TOO_DEEP, plain

# tomllib's time and memory grow with the square of a key's parts.
_LONG_KEY = re.compile(
    rf"""(?:\.[ \t]*+(?:[\w-]++|"(?:[^"\\\n]|\\.)*+"|'[^'\n]*+')[ \t]*+){{{2 * MAX_NESTING}}}"""
)


def read_toml(path: Path) -> Table:
    if path.suffix.lower() in (*BUNDLE_SUFFIXES, ".py") and path.is_file():
        raise InputError(
            f"{path} is a plant, not a scenario. Write one beside it, such as loop.toml, with your "
            "period and link, and name that:\n  period = 0.01\n  [plant]\n"
            f"  model = {json.dumps(path.name, ensure_ascii=False)}\n  [channel]\n  q = 0.9"
        )
    text = read_text(path, "scenario", MAX_SCENARIO_BYTES)
    try:
        return parse_toml(text)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except ValueError as error:
        hint = ""
        if line := re.search(r"at line (\d+)", str(error)):
            hint = _hint(text.split("\n")[int(line[1]) - 1])
        raise InputError(f"{path} is not valid TOML: {error}{hint}") from None


def parse_toml(text: str) -> Table:
    if _LONG_KEY.search(text):
        raise InputError(TOO_DEEP)
    try:
        table: Table = plain(tomllib.loads(text))
    except RecursionError:
        raise InputError(TOO_DEEP) from None
    return table


def _hint(line: str) -> str:
    if "\\" in line:
        return "; write a Windows path with / or in 'single quotes'"
    if "[" in line and (";" in line or re.search(r"\d +[-\d]", line)):
        return "; write a matrix as a list of rows, such as [[1, 2], [3, 4]]"
    if re.search(r"= *-?\d+,\d|[^\d]\.\d|\d\.(\D|$)", line):
        return "; write numbers with a point and digits on both sides, such as 0.5 and 1.0"
    return ""
