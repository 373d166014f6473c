"""Where the data that ships with the package lives: inside it in a wheel, beside it in a clone."""

from pathlib import Path

import anytime

_PACKAGE = Path(__file__).resolve().parents[1]
_CLONE = _PACKAGE.parents[1]
_ROOT = _CLONE if _PACKAGE.parent.name == "host" else _PACKAGE / "data"

BOARDS = _ROOT / "boards"
EXAMPLES = _ROOT / "examples"
FIRMWARE_MAIN = _ROOT / "firmware" / "main.py"
FIRMWARE_PACKAGE = Path(anytime.__file__).resolve().parent
