"""Rows and columns of cells: what every kind of file is turned into before it is interpreted."""

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np
import polars as pl

from cellbench.estimation.core.arrays import Ints
from cellbench.estimation.core.text import printable

BLOCK_ROWS = 100_000

_VALUE = re.compile(
    r"[-+−(]?(\d[\d.,]*|[.,]\d+)([eE][-+]?\d+)?\)?"
    r"|(\d+ ?d(ays?)?,? *|\d[\d./-]*[T ]+|\d+[.-])?\d+:\d[\d:.,]* ?([AP]M|Z|[-+][\d:]+)?"
    r"|\d+[./-]\d+[./-]\d+"
    r"|\d[\d-]{7,9}[T _]\d[\d.-]{5,}Z?"
    r"|(\d\d?[- ][A-Za-z]{3}[- ]|[A-Za-z]{3} \d\d?,? )\d{2,4}( \d+:[\d:.,]+( ?[AP]M)?)?"
)


def looks_like_value(cell: str) -> bool:
    """Whether a trimmed cell is a number, a clock or a date, as opposed to a name."""
    return len(cell) < 64 and _VALUE.fullmatch(cell) is not None


def quoted(value: object) -> str:
    """A file's text, made safe and short enough for a message."""
    text = printable(str(value)[:200]).strip()
    return f"'{text[:57]}...'" if len(text) > 60 else f"'{text}'"


class Row(NamedTuple):
    line: int
    cells: Sequence[str]
    """Trimmed, without empty cells at the end."""


def trimmed_row(line: int, cells: Sequence[str]) -> Row:
    trimmed = [cell.strip().strip("\ufeff\u200b") for cell in cells]
    while trimmed and not trimmed[-1]:
        trimmed.pop()
    return Row(line, trimmed)


@dataclass(frozen=True)
class Block:
    """Consecutive rows. Columns are made on request, since most of a cycler's are not needed."""

    lines: Ints
    widths: Ints
    """How many cells each row has, counting empty ones."""
    column: Callable[[int], pl.Series]
    """Text that is trimmed, or null where it is empty; or numbers, if the file has types."""
    done: float
    """The fraction of the grid read so far."""
    unterminated: bool = False
    """The file ends in this block's last row, with no line end."""

    def __len__(self) -> int:
        return len(self.lines)

    def row(self, index: int) -> Row:
        cells = (self.column(column)[index] for column in range(self.widths[index]))
        return trimmed_row(int(self.lines[index]), ["" if c is None else str(c) for c in cells])


class Grid(Protocol):
    """A text file, one sheet of a workbook, or the channels of a binary file."""

    name: str
    """The sheet or group; empty if the file has only the one table."""
    delimiter: str
    """Empty unless the file is text."""
    head: list[Row]
    """The first rows that are not blank."""
    notes: Sequence[str]
    """What had to be repaired to get at the cells."""

    def blocks(self, first_line: int) -> Iterator[Block]:
        """The rows from that line on."""


def place(grid: Grid, line: int) -> str:
    """Where a row is, in the words of the program that shows that kind of file."""
    if grid.delimiter:
        return f"line {line}"
    return f"row {line} of {quoted(grid.name)}" if grid.name else f"row {line}"


def trimmed(texts: pl.Series) -> pl.Series:
    texts = texts.str.strip_chars()
    return texts.replace("", None) if (texts == "").any() else texts


class FrameGrid:
    """Named, typed columns, seen as a header on line 0 and rows from line 1."""

    delimiter = ""

    def __init__(self, frame: pl.DataFrame, name: str = "", notes: Sequence[str] = ()) -> None:
        self.name, self.notes = name, notes
        self._frame = frame
        first = pl.DataFrame([_plain(column).cast(pl.String) for column in frame.head(50)])
        self.head = [trimmed_row(0, frame.columns)] + [
            trimmed_row(line, [cell or "" for cell in cells])
            for line, cells in enumerate(first.iter_rows(), 1)
        ]

    def blocks(self, first_line: int) -> Iterator[Block]:
        for start in range(max(first_line - 1, 0), self._frame.height, BLOCK_ROWS):
            yield self._block(start)

    def _block(self, start: int) -> Block:
        part = self._frame.slice(start, BLOCK_ROWS)

        def column(index: int) -> pl.Series:
            if index >= part.width:
                return pl.repeat(None, part.height, dtype=pl.String, eager=True)
            return _plain(part.to_series(index))

        lines = np.arange(start + 1, start + 1 + part.height)
        return Block(lines, np.full(part.height, part.width), column, start / self._frame.height)


def _plain(column: pl.Series) -> pl.Series:
    """A typed column as floats, or as the text that a CSV file would hold."""
    if column.dtype.is_numeric() or column.dtype == pl.Boolean:
        return column.cast(pl.Float64)
    if column.dtype == pl.Duration:
        seconds = column.dt.total_microseconds() / 1e6
        return ("0:00:" + seconds.cast(pl.Decimal(20, 6)).cast(pl.String)).alias(column.name)
    if column.dtype == pl.Time:
        return column.dt.to_string("%H:%M:%S%.f")
    if column.dtype.is_nested() or column.dtype == pl.Binary:
        return pl.repeat(None, len(column), dtype=pl.String, eager=True).alias(column.name)
    return trimmed(column.cast(pl.String))
