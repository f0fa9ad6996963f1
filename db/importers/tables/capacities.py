"""A table of many cells' capacities by cycle."""

import math
import os
import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import polars as pl

from cellbench.db.importers.formats.grid import Grid, Row, quoted
from cellbench.db.importers.formats.opening import naming, open_grids
from cellbench.db.importers.tables.numbers import AmbiguousNumberError, NumberParser, decimal_mark
from cellbench.db.importers.tables.numeric_table import cell_error
from cellbench.estimation.core.arrays import Floats
from cellbench.estimation.core.errors import InputError
from cellbench.estimation.health.lifetime.curve import Fade

MAX_ROWS = 20_000_000
MAX_CELLS = 5_000

_LABELS = {"cell": "Cell", "cycle": "Cycle Count / 1", "Ah": "Discharge Capacity / Ah"}
# By the letters and digits of a heading, so that case, spaces and brackets do not matter.
_HEADINGS = {
    "cell": "cell",
    "group": "group",
    "cyclecount1": "cycle",
    "cyclecount": "cycle",
    "dischargecapacityah": "Ah",
}


def read_capacities(path: str | os.PathLike[str]) -> list[Fade]:
    """The cells in the order in which they first appear, without an end of life.

    Rows may come in any order. One without a capacity is passed over, and several for one cycle
    count as their median.
    """
    path = Path(path)
    with naming(path):
        nearest: dict[str, int] = {}
        for grid in open_grids(path):
            for row in grid.head:
                found = _columns(row)
                if _LABELS.keys() <= found.keys():
                    return _fades(list(_frames(grid, row, found)))
                nearest = max(nearest, found, key=len)
        missing = " or ".join(
            f"'{label}'" for role, label in _LABELS.items() if role not in nearest
        )
        raise InputError(f"has no column {missing}.")


def _columns(row: Row) -> dict[str, int]:
    roles = [_HEADINGS.get(re.sub(r"\W|_", "", cell.casefold()), "") for cell in row.cells]
    found = {role: at for at, role in enumerate(roles) if role}
    twice = [at for role, at in found.items() if roles.count(role) > 1]
    if twice and _LABELS.keys() <= found.keys():
        raise InputError(f"has more than one column {quoted(row.cells[twice[0]])}.")
    return found


def _frames(grid: Grid, header: Row, at: dict[str, int]) -> Iterator[pl.DataFrame]:
    mark, rows = decimal_mark(grid, header.line + 1), 0
    parsers = {role: NumberParser(mark) for role in ("cycle", "Ah")}
    for block in grid.blocks(header.line + 1):
        if (rows := rows + len(block)) > MAX_ROWS:
            raise InputError(f"has more than the limit of {MAX_ROWS:,} rows. Split it.")
        names = _texts(block.column(at["cell"]))
        # Files that were joined end to end repeat their header.
        is_data = (names != header.cells[at["cell"]]).to_numpy()
        numbers = {}
        for role, parser in parsers.items():
            try:
                numbers[role], unreadable = parser.parse(block.column(at[role]))
            except AmbiguousNumberError as error:
                complaint = "may have decimals or thousands. Save numbers without grouping."
                raise cell_error(grid, block, error.row, at[role], complaint) from None
            if (
                bad := is_data & (unreadable | np.isinf(numbers[role]) | (numbers[role] < 0))
            ).any():
                raise cell_error(
                    grid, block, int(bad.argmax()), at[role], "is not a number of 0 or more."
                )
        has_capacity = is_data & np.isfinite(numbers["Ah"])
        beyond = block.column(len(header.cells)).is_not_null().to_numpy()
        for wrong, column, complaint in (
            ((names == "").to_numpy(), at["cell"], "should name the cell."),
            (np.isnan(numbers["cycle"]), at["cycle"], "should give the cycle."),
            (beyond, len(header.cells), "has no heading. Does a decimal comma split a value?"),
        ):
            if (bad := has_capacity & wrong).any():
                raise cell_error(grid, block, int(bad.argmax()), column, complaint)
        groups = _texts(block.column(at["group"])) if "group" in at else ""
        yield pl.DataFrame({"cell": names, "group": groups, **numbers}).filter(has_capacity)


def _texts(cells: pl.Series) -> pl.Series:
    """A workbook gives a serial such as 17 as a number."""
    texts = cells.cast(pl.String).fill_null("")
    return texts.str.strip_suffix(".0") if cells.dtype.is_float() else texts


def _fades(frames: list[pl.DataFrame]) -> list[Fade]:
    if not sum(map(len, frames)):
        raise InputError("has no capacities.")
    table = pl.concat(frames)
    if (count := table["cell"].n_unique()) > MAX_CELLS:
        raise InputError(f"has {count:,} cells; the limit is {MAX_CELLS:,}. Split it.")
    fades = []
    for rows in table.partition_by("cell"):
        by_cycle = (
            rows.filter(pl.col("Ah") > 0).group_by("cycle").agg(pl.median("Ah")).sort("cycle")
        )
        cycle: Floats = by_cycle["cycle"].to_numpy()
        fades.append(Fade.of(cycle, by_cycle["Ah"], math.nan, rows["cell"][0], rows["group"][0]))
    return fades
