"""Any plain table of numbers, with or without a header: profiles, detections, sensor data."""

import os
import re
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from pathlib import Path
from statistics import median_high

import numpy as np

from cellbench.db.importers import limits
from cellbench.db.importers.columns.labels import known_unit
from cellbench.db.importers.formats.grid import Block, Grid, Row, looks_like_value, place, quoted
from cellbench.db.importers.formats.opening import naming, open_grids
from cellbench.db.importers.tables.numbers import AmbiguousNumberError, NumberParser, decimal_mark
from cellbench.estimation.core.arrays import Floats, Ints
from cellbench.estimation.core.errors import InputError, suggest

_COMMENT = r"^(#( |[a-z#]|[A-Z][a-z]|$)|//|%)"
_UNIT = re.compile(r"[(\[].*[)\]]|s|sec|min|h|mA|A|W|unit|-")


@dataclass(frozen=True)
class NumericTable:
    source: str
    names: tuple[str, ...]
    """The header's cells; empty if the file has no header."""
    values: Floats
    """Rows by columns."""
    lines: Ints
    """The line of the file that each row came from."""

    def __len__(self) -> int:
        return len(self.values)

    def column(self, name: str) -> Floats:
        """The column of that name, whatever its case and spacing."""
        keys, key = [_key(known) for known in self.names], _key(name)
        if keys.count(key) > 1:
            raise InputError(f"{self.source}: has more than one column '{name}'.")
        if key not in keys:
            hint = suggest(name, self.names) or "It has no header."
            raise InputError(f"{self.source}: has no column '{name}'. {hint}")
        return np.ascontiguousarray(self.values[:, keys.index(key)])


def _key(name: str) -> str:
    return "".join(name.casefold().split())


def read_numeric_table(
    path: str | os.PathLike[str],
    *,
    allow_missing: bool = False,
    allow_empty: bool = False,
    needed: Collection[str] | None = None,
) -> NumericTable:
    """The first table in a text file, workbook or Parquet file.

    Titles above it, blank lines and comment lines are passed over. Every other cell must be a
    finite number; with `allow_missing`, blank and `N/A` cells are NaN. If the table has a header
    and `needed` names some of its columns, the others are NaN throughout, whatever they hold.
    """
    path = Path(path)
    with naming(path):
        for grid in open_grids(path):
            if start := find_numbers(grid.head):
                return _read(grid, *start, str(path), allow_missing, needed)
            if len(grid.head) > 1 and grid.delimiter:
                line, cells = grid.head[1]
                word = next((cell for cell in cells if not looks_like_value(cell)), "")
                raise InputError(f"line {line}: {quoted(word)} is not a number.")
        if allow_empty:
            return NumericTable(str(path), (), np.empty((0, 0)), np.empty(0, np.int64))
        raise InputError("has no rows of numbers.")


def find_numbers(head: list[Row]) -> tuple[Row | None, Row] | None:
    """The header, if there is one, and the first row of values."""
    counts = [sum(map(looks_like_value, row.cells)) for row in head]
    usual = median_high([count for count in counts[-50:] if count] or [1])
    full = (i for i, row in enumerate(head) if counts[i] >= usual and not _is_comment(row))
    if (first := next(full, None)) is None:
        return None
    # Rows with a blank or a typing mistake belong to the table too.
    while first and counts[first - 1] and not _is_comment(head[first - 1]):
        cells = head[first - 1].cells
        if len(cells) < len(head[first].cells) and not looks_like_value(cells[0] or cells[-1]):
            break
        first -= 1
    for position in reversed(range(first)):
        row, count = head[position], counts[position]
        names = [cell for cell in row.cells if cell.strip("#%/ ")]
        under_names = len(head[position - 1].cells) == len(row.cells) and not counts[position - 1]
        is_units = position > 0 and all(
            _UNIT.fullmatch(name) or (under_names and known_unit(name)) for name in names
        )
        wide_enough = len(names) == usual if _is_comment(row) else len(names) >= min(usual, 2)
        if wide_enough and not count and not is_units:
            return row, head[first]
    return None, head[first]


def _is_comment(row: Row) -> bool:
    return re.match(_COMMENT, row.cells[0]) is not None


def _read(
    grid: Grid,
    header: Row | None,
    first: Row,
    source: str,
    allow_missing: bool,
    needed: Collection[str] | None,
) -> NumericTable:
    names = [cell.lstrip("#% ") for cell in header.cells] if header else []
    if grid.delimiter == " " and names[:1] == [""]:
        del names[0]
    rows = [row for row in grid.head if row.line >= first.line and not _is_comment(row)]
    width = len(names) or max(len(row.cells) for row in (rows if allow_missing else []) or [first])
    used = [
        index
        for index in range(width)
        if (names and names[index]) or any("".join(row.cells[index : index + 1]) for row in rows)
    ] or [0]
    mark = decimal_mark(grid, first.line)
    unneeded = {_key(name) for name in names} - set(map(_key, names if needed is None else needed))
    parsers = {
        index: None if names and _key(names[index]) in unneeded else NumberParser(mark)
        for index in used
    }
    parts = list(_parts(grid, first.line, parsers, allow_missing))
    values, lines = (np.concatenate(part) for part in zip(*parts, strict=True))
    return NumericTable(source, tuple(names[i] for i in used) if names else (), values, lines)


def _parts(
    grid: Grid, first_line: int, parsers: dict[int, NumberParser | None], allow_missing: bool
) -> Iterator[tuple[Floats, Ints]]:
    rows = 0
    for block in grid.blocks(first_line):
        limits.check_shape(rows := rows + len(block), int(block.widths.max()))
        is_comment = block.column(0).cast(str).str.contains(_COMMENT).fill_null(False).to_numpy()
        filled = [block.column(i).is_not_null().to_numpy() for i in range(block.widths.max())]
        kept = np.any(filled, axis=0) & ~is_comment
        for index, is_filled in enumerate(filled):
            if index not in parsers and (is_filled & kept).any():
                complaint = "lies outside the table's columns. Does a decimal comma split a value?"
                raise cell_error(grid, block, int(np.argmax(is_filled & kept)), index, complaint)
        values = np.full((len(block), len(parsers)), np.nan)
        for position, (index, parser) in enumerate(parsers.items()):
            if parser is None:
                continue
            try:
                numbers, unreadable = parser.parse(block.column(index))
            except AmbiguousNumberError as error:
                complaint = "may have decimals or thousands. Save numbers without grouping."
                raise cell_error(grid, block, error.row, index, complaint) from None
            bad = kept & (
                unreadable | np.isinf(numbers) if allow_missing else ~np.isfinite(numbers)
            )
            if bad.any():
                raise cell_error(grid, block, int(np.argmax(bad)), index, "is not a number.")
            values[:, position] = numbers
        yield values[kept], block.lines[kept]


def cell_error(grid: Grid, block: Block, row: int, column: int, complaint: str) -> InputError:
    cell = block.column(column)[row]
    value = "the empty cell" if cell is None else quoted(cell)
    return InputError(f"{place(grid, block.lines[row])}, column {column + 1}: {value} {complaint}")
