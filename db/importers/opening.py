"""Telling the kind of a file from its first bytes, whatever it is called."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from cellbench.db.importers import limits
from cellbench.db.importers.grid import Grid
from cellbench.db.importers.text_grid import TextGrid
from cellbench.estimation.errors import InputError

_OLD_EXCEL_MARK = b"\xd0\xcf\x11\xe0"
_ZIP_MARK = b"PK\x03\x04"


@contextmanager
def naming(path: Path) -> Iterator[None]:
    """Puts the file's name before any complaint about it."""
    try:
        yield
    except InputError as error:
        error.args = (f"{path}: {error}",)
        raise
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror or error}.") from error


def open_grids(path: Path) -> Iterator[Grid]:
    """The tables in a file: one, or one for each sheet or group."""
    limits.check_size(path.stat().st_size)
    if not path.is_file():
        raise InputError("is not an ordinary file.")
    with path.open("rb") as file:
        start = file.read(64)
    if start.startswith((_ZIP_MARK, _OLD_EXCEL_MARK)):
        from cellbench.db.importers.archives import checked_members
        from cellbench.db.importers.workbook import sheets

        if start.startswith(_ZIP_MARK):
            checked_members(path)
        yield from sheets(path)
    else:
        yield TextGrid(path)
