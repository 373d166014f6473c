"""JSON has no NaN and no infinity, so they become null."""

import math
from typing import Any


def strict(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: strict(entry) for key, entry in value.items()}
    if isinstance(value, list | tuple):
        return [strict(entry) for entry in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
