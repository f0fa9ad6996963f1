"""Filing a stored session under its cell, and that cell under a lot."""

from __future__ import annotations

import re
from typing import TYPE_CHECKING

from cellbench.db.store.records import checked_label

if TYPE_CHECKING:
    from cellbench.db.store.store import Store

# Only endings that are known: what follows the dot in `cell 1.2` or `lot.B` tells cells apart,
# and so does Maccor's ending, which is the channel's number.
_ENDINGS = re.compile(
    r"(?<=.)(\.(asc|bdf|csv|dat|dta|gz|log|lvm|mat|mp[rt]|ndax?|parquet|res|tdms|tsv|txt|xls[mx]?))+$",
    re.IGNORECASE,
)


def serial_from(file_name: str) -> str:
    """The name without its endings: `A-17` for `A-17.bdf.csv.gz`."""
    return _ENDINGS.sub("", file_name).strip() or file_name


def check_filing(store: Store, serial: str, lot: str, cell_type: str = "") -> None:
    """Raises what `file_session` would, and changes nothing."""
    checked_label(lot, "lot")
    checked_label(cell_type, "type")
    store.cell(checked_label(serial, "serial")).check_may_join(lot)


def file_session(store: Store, session: int, serial: str, lot: str, cell_type: str = "") -> None:
    """The cell keeps a type that it has, and is never moved from one lot to another."""
    check_filing(store, serial, lot, cell_type)
    cell = store.cell(checked_label(serial, "serial"))
    new_type = None if cell.type else cell_type
    store.describe_cell(cell.serial, type=new_type, lot=lot.strip() or None)
    store.annotate(session, cell_under_test=cell.serial)
