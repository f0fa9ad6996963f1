"""A mark of the user's last emergency stop, for whatever would start a run after it."""

from contextlib import suppress
from pathlib import Path
from uuid import uuid4

from cellbench.estimation.core.errors import CellbenchError
from cellbench.estimation.core.locations import private_folder, state_folder

_NAME = "last-emergency-stop"


def mark_stop() -> None:
    """It cannot fail, and so cannot keep the stop from going on."""
    for folder in (state_folder, private_folder):
        with suppress(OSError, CellbenchError):
            folder().mkdir(parents=True, exist_ok=True)
            (folder() / _NAME).write_text(uuid4().hex, encoding="ascii")
            return


def last_stop() -> str:
    """Differs after each emergency stop."""
    return "".join(_read(folder / _NAME) for folder in (state_folder(), private_folder()))


def _read(path: Path) -> str:
    try:
        return path.read_text(encoding="ascii", errors="replace") or "being written"
    except OSError:
        return ""
