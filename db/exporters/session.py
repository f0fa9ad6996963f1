"""Writing a session as BDF CSV, BDF Parquet or a workbook."""

import os
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from cellbench.db.exporters.tables import as_frame, kind_of, write_blocks
from cellbench.db.importers.columns.bdf import SIMULATED
from cellbench.db.store.records import Session
from cellbench.db.store.store import Store
from cellbench.estimation.core import columns
from cellbench.estimation.core.arrays import Floats
from cellbench.estimation.core.errors import InputError
from cellbench.estimation.core.progress import Progress, no_progress, portion
from cellbench.estimation.core.text import replacing

# Blocks of these many values take a fraction of a second, so that cancelling is prompt.
_BLOCK_VALUES = 500_000
_WORKBOOK_BLOCK_VALUES = 30_000


def export_session(
    store: Store, session: int, path: str | os.PathLike[str], progress: Progress = no_progress
) -> int:
    """Writes the rows that a session has now, in the format of `path`'s ending, and counts them.

    If it fails or is cancelled, `path` stays as it was.
    """
    path = Path(path)
    kind = kind_of(path)
    record = store.session(session)
    if not record.sample_count:
        raise InputError(f"Session {session} has no samples.")
    names = _labels(store, record, portion(progress, 0, 0.1))
    if kind != "xlsx":
        blocks = _blocks(store, record, _BLOCK_VALUES // len(names), portion(progress, 0.1, 1))
        write_blocks(names, blocks, path)
        return record.sample_count

    from cellbench.db.exporters.summaries import summary_sheets
    from cellbench.db.exporters.workbook import open_workbook

    blocks = _blocks(store, record, _WORKBOOK_BLOCK_VALUES // len(names), portion(progress, 0.2, 1))
    with replacing(path) as scratch, open_workbook(scratch) as workbook:
        for sheet in summary_sheets(store, record, portion(progress, 0.1, 0.2)):
            workbook.add_sheet(*sheet)
        rows = (row for block in blocks for row in as_frame(names, block).iter_rows())
        workbook.add_sheet("Data", names, rows)
    return record.sample_count


def _labels(store: Store, record: Session, progress: Progress) -> list[str]:
    first = store.samples(record.number, 0, 1).to_columns()
    names = [name for name in first if name != columns.TEMPERATURE]
    for start in range(0, record.sample_count, _BLOCK_VALUES):
        progress(start / record.sample_count, "Exporting")
        block = store.samples(record.number, start, start + _BLOCK_VALUES, extras=False)
        if not np.isnan(block.temperature_C).all():
            names.insert(3, columns.TEMPERATURE)
            break
    return [*names, SIMULATED] if record.simulated and SIMULATED not in names else names


def _blocks(
    store: Store, record: Session, rows: int, progress: Progress
) -> Iterator[dict[str, Floats]]:
    for start in range(0, record.sample_count, rows):
        progress(start / record.sample_count, "Exporting")
        samples = store.samples(record.number, start, min(start + rows, record.sample_count))
        mark = {SIMULATED: np.ones(len(samples))} if record.simulated else {}
        yield samples.to_columns() | mark
