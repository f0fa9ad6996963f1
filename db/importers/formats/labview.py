"""What a LabVIEW measurement file (lvm) says about its channels above the header."""

from collections.abc import Sequence

from cellbench.db.importers.formats.grid import Row
from cellbench.estimation.core.errors import InputError


def _setting(rows: Sequence[Row], name: str) -> Sequence[str]:
    """A setting's cells, which stand above the channels they describe."""
    return next((row.cells for row in rows if row.cells[0] == name), [])


def units(rows: Sequence[Row]) -> Sequence[str]:
    cells = _setting(rows, "Y_Unit_Label")
    if _setting(rows, "X_Columns")[1:2] == ["Multi"]:
        return ["" if index % 2 == 0 else cell for index, cell in enumerate(cells)]
    return ["", *cells[1:]] if cells else []


def interval_s(rows: Sequence[Row], channels: Sequence[int]) -> float | None:
    """The time between rows if the file has no times of its own. The channels must share it."""
    cells = _setting(rows, "Delta_X")
    try:
        intervals = {float(cells[channel].replace(",", ".")) for channel in channels}
    except (IndexError, ValueError):
        return None
    if len(intervals) > 1:
        raise InputError("its voltage and current have different sample rates (Delta_X).")
    return intervals.pop() if _setting(rows, "X_Columns")[1:2] == ["No"] else None
