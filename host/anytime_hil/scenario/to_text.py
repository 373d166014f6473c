"""Settings back out as text."""

import json
import re
from typing import Any

from .schema import Table


def flatten(settings: Table, prefix: str = "") -> dict[str, Any]:
    """With dotted keys, as `--set` takes them."""
    flat: dict[str, Any] = {}
    for key, value in settings.items():
        flat |= (
            flatten(value, f"{prefix}{key}.") if isinstance(value, dict) else {prefix + key: value}
        )
    return flat


def to_toml(settings: Table) -> str:
    lines = [_entry(key, value) for key, value in settings.items() if not isinstance(value, dict)]
    for heading, table in settings.items():
        if isinstance(table, dict) and (table or heading == "observer"):  # which counts when empty
            lines += ["", f"[{heading}]", *(_entry(key, value) for key, value in table.items())]
    return "\n".join(lines) + "\n"


def _entry(key: str, value: Any) -> str:
    return (
        f"{key if re.fullmatch(r'[A-Za-z0-9_-]+', key) else toml_value(key)} = {toml_value(value)}"
    )


def toml_value(value: Any) -> str:
    if isinstance(value, dict):
        return "{ " + ", ".join(_entry(key, entry) for key, entry in value.items()) + " }"
    if isinstance(value, list):
        return "[" + ", ".join(map(toml_value, value)) + "]"
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")
