"""The sheets of an Excel workbook."""

from collections.abc import Iterator, Sequence
from datetime import date, datetime, time, timedelta
from functools import cache
from itertools import islice
from pathlib import Path

import numpy as np
import polars as pl
from python_calamine import CalamineSheet, CalamineWorkbook

from cellbench.db.importers import limits
from cellbench.db.importers.formats.foreign import parsing
from cellbench.db.importers.formats.grid import Block, trimmed, trimmed_row
from cellbench.estimation.core.errors import InputError
from cellbench.estimation.core.progress import Progress

_BLOCK_ROWS = 20_000
_DAY_ZERO = datetime(1899, 12, 31)


def sheets(path: Path, progress: Progress) -> Iterator["SheetGrid"]:
    """The sheets that hold anything, loaded one at a time."""
    with parsing("a workbook"), path.open("rb") as file:
        # Given a path, the library would trust its ending.
        workbook = CalamineWorkbook.from_filelike(file)
    if len(workbook.sheet_names) > limits.MAX_SHEETS:
        raise InputError(f"has more than the limit of {limits.MAX_SHEETS:,} sheets.")
    for name in workbook.sheet_names:
        progress(0, "Reading")
        with parsing("a workbook"):
            sheet = workbook.get_sheet_by_name(name)
            grid = SheetGrid(sheet) if sheet.height else None
        if grid and grid.head:
            yield grid


class SheetGrid:
    delimiter = ""
    notes: Sequence[str] = ()

    def __init__(self, sheet: CalamineSheet) -> None:
        limits.check_shape(sheet.height, sheet.width)
        self.name = sheet.name
        self._sheet = sheet
        numbered = enumerate(islice(sheet.iter_rows(), limits.MAX_HEAD_ROWS), 1)
        rows = (trimmed_row(line, [_text(cell) for cell in cells]) for line, cells in numbered)
        self.head = list(islice((row for row in rows if row.cells), 500))

    def blocks(self, first_line: int) -> Iterator[Block]:
        remaining = islice(self._sheet.iter_rows(), first_line - 1, None)
        while True:
            with parsing("a workbook"):
                rows = list(islice(remaining, _BLOCK_ROWS))
            if not rows:
                return
            yield _block(rows, first_line, min(first_line / self._sheet.height, 1))
            first_line += len(rows)


def _block(rows: Sequence[Sequence[object]], first_line: int, done: float) -> Block:
    @cache
    def column(index: int) -> pl.Series:
        cells = [row[index] if index < len(row) else "" for row in rows]
        if all(type(cell) is float for cell in cells):
            return pl.Series(cells, dtype=pl.Float64)
        return trimmed(pl.Series([_text(cell) for cell in cells], dtype=pl.String))

    lines = np.arange(first_line, first_line + len(rows))
    return Block(lines, np.fromiter(map(len, rows), np.int64), column, done)


def _text(cell: object) -> str:
    """A cell as a CSV file would spell it."""
    if isinstance(cell, float):
        text = repr(cell).removesuffix(".0")
        # A fourth decimal keeps a true number from being taken for digits in groups of three.
        return f"{text}0" if text[-4:-3] == "." and "e" not in text else text
    if isinstance(cell, date) and cell.year <= 1900:
        # A duration of a day or more, in a cell formatted as a time of day.
        moment = cell if isinstance(cell, datetime) else datetime.combine(cell, time())
        leap_day = timedelta(days=moment >= datetime(1900, 3, 1))  # Excel's 1900 has one.
        cell = moment - _DAY_ZERO + leap_day
    if isinstance(cell, timedelta):
        minutes, seconds = divmod(cell.total_seconds(), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:09.6f}"
    return str(cell)
