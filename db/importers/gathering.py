"""Going through a log's rows once, keeping the measurements as numbers."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl

from cellbench.db.importers import limits
from cellbench.db.importers.columns.cells import CellReader
from cellbench.db.importers.columns.layout import Layout
from cellbench.db.importers.columns.sign import directions
from cellbench.db.importers.formats.grid import Grid, place, quoted
from cellbench.db.importers.formats.makers import Role
from cellbench.db.importers.rows import RowJudge
from cellbench.db.importers.time.clocks import Spelling
from cellbench.estimation.core.arrays import Floats, Ints
from cellbench.estimation.core.errors import InputError
from cellbench.estimation.core.progress import Progress

_DATES_PER_BLOCK = 200


@dataclass(frozen=True)
class Gathered:
    """A log's numbers as they stand in its file."""

    time: Floats
    spelling: Spelling
    columns: dict[int, Floats]
    direction: Floats | None
    dated_rows: Ints
    dates: pl.Series
    """Some of the date column's cells, which serve to check the time and to date the log."""
    lines: Ints
    sheets: Mapping[int, Grid]
    """Each table by its first row."""
    notes: list[str]

    def where(self, row: int) -> str:
        return place(
            self.sheets[max(start for start in self.sheets if start <= row)], self.lines[row]
        )


def counted(what: str, count: int, first: str) -> str:
    return f"{what} ({first})." if count == 1 else f"{what} ({count:,}, the first at {first})."


def gather(layouts: Sequence[Layout], optional: Sequence[int], progress: Progress) -> Gathered:
    """Time, voltage, current and the `optional` columns of tables that share a header."""
    first = layouts[0]
    voltage_column, current_column = first.roles[Role.VOLTAGE], first.roles[Role.CURRENT]
    state_column, date_column = first.roles.get(Role.STATE), first.roles.get(Role.DATE)
    cells = CellReader(first)
    parts: dict[int | str, list[Floats]] = defaultdict(list)
    lines, dated_rows, dates, notes = [], [np.empty(0, np.int64)], [pl.Series(dtype=pl.String)], []
    sheets, rows = {}, 0
    for number, layout in enumerate(layouts):
        cells.layout = layout
        judge = RowJudge(layout, cells)
        sheets[rows] = layout.grid
        for block in layout.grid.blocks(layout.first_line):
            progress((number + block.done) / len(layouts), "Reading")
            limits.check_shape(rows + len(block), len(optional) + 3)
            kept, time, voltage, current = judge.judge(block)
            parts["time"].append(time[kept])
            parts[voltage_column].append(voltage[kept])
            parts[current_column].append(current[kept])
            for column in optional:
                values, unreadable = cells.numbers(block, column)
                parts[column].append(values[kept])
                name = quoted(layout.labels[column].text)
                judge.remark(f"Left text out of {name}", block, unreadable & kept)
            if state_column is not None:
                parts["direction"].append(directions(block.column(state_column))[kept])
            if date_column is not None and kept.any():
                picked = np.unique(
                    np.linspace(0, kept.sum() - 1, _DATES_PER_BLOCK).astype(np.int64)
                )
                dated_rows.append(rows + picked)
                texts = block.column(date_column).gather(np.flatnonzero(kept)[picked])
                dates.append(pl.Series(texts.cast(pl.String).to_list(), dtype=pl.String))
            lines.append(block.lines[kept])
            rows += int(kept.sum())
        judge.finish()
        for what, (count, line) in judge.remarks.items():
            notes.append(counted(what, count, place(layout.grid, line)))
    if not rows:
        raise InputError("has a header but no rows of measurements.")
    time = np.concatenate(parts.pop("time"))
    if cells.interval_s is not None:
        time = np.arange(rows, dtype=np.float64) * cells.interval_s
    direction = np.concatenate(parts.pop("direction")) if state_column is not None else None
    columns = {int(column): np.concatenate(parts.pop(column)) for column in list(parts)}
    return Gathered(
        time,
        cells.spelling,
        columns,
        direction,
        np.concatenate(dated_rows),
        pl.concat(dates),
        np.concatenate(lines),
        sheets,
        notes,
    )
