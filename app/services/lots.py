"""Lots and their cells: reading, describing, grading, matching and exporting them."""

from __future__ import annotations

import os
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from cellbench.app.reports.lot_fade import GROUPINGS, FadeGroup, FadeOverlay, fade_overlay
from cellbench.app.reports.lot_packs import Matching, match_lot, spread_text
from cellbench.app.reports.lot_quantities import CAPACITY, Quantity
from cellbench.app.reports.lot_table import Lot, LotRow, read_lot
from cellbench.app.services.lot_grading import parse_grades
from cellbench.app.services.sessions import StoreName, store_named
from cellbench.estimation.core.progress import Progress, no_progress
from cellbench.estimation.lots.matching import MOST_CELLS_IN_A_PACK
from cellbench.estimation.lots.spread import FEWEST_FOR_OUTLIERS, Distribution, histogram

if TYPE_CHECKING:
    from cellbench.db.store.reader import StoreReader

__all__ = [
    "CAPACITY",
    "FEWEST_FOR_OUTLIERS",
    "GROUPINGS",
    "MOST_CELLS_IN_A_PACK",
    "Distribution",
    "FadeGroup",
    "FadeOverlay",
    "Lot",
    "LotRow",
    "Matching",
    "Quantity",
    "export_lot",
    "fade_overlay",
    "histogram",
    "lot_sizes",
    "match_lot",
    "open_lot",
    "read_lot",
    "report_lot",
    "spread_text",
    "with_grades",
]


def lot_sizes(store: StoreReader) -> dict[str, int]:
    """How many cells each lot has."""
    return dict(sorted(Counter(cell.lot for cell in store.cells() if cell.lot).items()))


def open_lot(name: str, db: StoreName = None, progress: Progress = no_progress) -> Lot:
    """A row for each of its cells, with their distributions, outliers and grades."""
    with store_named(db) as store:
        return read_lot(store, name, progress)


def with_grades(lot: Lot, text: str) -> Lot:
    """As it would be graded by that text, which has a grade on each line. The store's `set_grades`
    keeps its `grades`."""
    return replace(lot, grades=parse_grades(text, lot.all_quantities))


def report_lot(store: StoreReader, name: str, out: Path, progress: Progress = no_progress) -> None:
    from cellbench.app.reports.lot import write_lot_report

    write_lot_report(store, name, out, progress)


def export_lot(lot: Lot, out: str | os.PathLike[str], matching: Matching | None = None) -> None:
    """A row for each cell, as CSV, xlsx or Parquet; with `matching`, also its place in a pack."""
    from cellbench.db.exporters.tables import write_records

    rows = lot.rows
    columns: dict[str, Sequence[object]] = {
        "Serial": [row.serial for row in rows],
        "Lot": [lot.name] * len(rows),
        "Type": [row.cell.type for row in rows],
        "Verdict": [row.verdict.text for row in rows],
        **({"Grade": list(lot.graded.values())} if lot.grades else {}),
        **(_places(lot, matching) if matching else {}),
        **{f"{q.title} / {q.unit}": [row.value(q) for row in rows] for q in lot.quantities},
        "Alarms": [row.alarm_count for row in rows],
        "Simulated": ["yes" if row.simulated else "no" for row in rows],
        "Sessions": [" ".join(str(each.number) for each in row.sessions) for row in rows],
        "Remarks": [lot.remarks(row) for row in rows],
        "Notes": [row.cell.notes for row in rows],
    }
    write_records(list(columns), zip(*columns.values(), strict=True), out)


def _places(lot: Lot, matching: Matching) -> dict[str, Sequence[object]]:
    places = {
        serial: (pack, group)
        for pack, each in enumerate(matching.packs, 1)
        for group, serials in enumerate(each.groups, 1)
        for serial in serials
    }
    pack, group = zip(*(places.get(row.serial, (None, None)) for row in lot.rows), strict=True)
    left_out = [matching.left_out.get(row.serial, "") for row in lot.rows]
    return {"Pack": pack, "Group": group, "Left Out": left_out}
