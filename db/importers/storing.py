"""Importing a file into the store."""

import hashlib
import os
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from cellbench.db.importers.formats.opening import check_file, naming
from cellbench.db.importers.mapping import ColumnMapping
from cellbench.db.importers.reader import read_with_layout
from cellbench.db.importers.remembered import remember
from cellbench.db.store.records import NewSession, Provenance
from cellbench.db.store.store import Store
from cellbench.estimation.core.errors import InputError
from cellbench.estimation.core.progress import Progress, no_progress, portion
from cellbench.estimation.core.samples import Samples


@dataclass(frozen=True)
class ImportResult:
    session: int
    duplicate: bool
    """The file was in the store already, as `session`, and nothing was added."""
    format: str
    rows: int
    duration_s: float
    v_min: float
    v_max: float
    i_min_A: float
    i_max_A: float
    net_charge_Ah: float
    """The trapezoid integral of current over test time, gaps included."""
    repairs: list[str] = field(default_factory=list)


def import_log(
    store: Store,
    path: str | os.PathLike[str],
    mapping: ColumnMapping | None = None,
    progress: Progress = no_progress,
    again: bool = False,
    *,
    cell_under_test: str | None = None,
    remembered: bool = True,
) -> ImportResult:
    """Stores a log as a new session: all of it, or nothing if it fails or is cancelled.

    A file that was imported before gives its old session, unless `again` is set or the mapping
    differs. A mapping that works is remembered for files with the same header; with
    `remembered=False`, none is used or kept.
    """
    path, mapping = Path(path), mapping or ColumnMapping()
    digest = _digest(path, portion(progress, 0, 0.05))
    if not again and (earlier := store.imported_from(digest)):
        details = store.provenance(earlier.number).details
        if mapping.given().items() <= details.get("mapping", {}).items():
            figures = _figures(store.sample_blocks(earlier.number))
            kind, repairs = details.get("format", ""), details.get("repairs", [])
            return ImportResult(earlier.number, True, kind, *figures, repairs)
    log, layout = read_with_layout(path, mapping, portion(progress, 0.05, 0.7), remembered)
    file_name = path.name.encode(errors="replace").decode()
    new = NewSession(
        name=file_name,
        simulated=log.simulated,
        cell_under_test=cell_under_test,
        started_at=log.started_at,
        source_digest=digest,
        provenance=Provenance(
            details={
                "file": file_name,
                "format": log.format,
                "repairs": log.repairs,
                "mapping": layout.mapping.given(),
            }
        ),
    )
    figures = _figures(log.samples.blocks(100_000))
    session = store.add_session(new, log.samples, portion(progress, 0.7, 1))
    repairs = list(log.repairs)
    if remembered and layout.signature and mapping.given():
        try:
            remember(layout.signature, layout.mapping)
        except (InputError, OSError) as error:
            repairs.append(f"The mapping could not be remembered: {error}")
    return ImportResult(session, False, log.format, *figures, repairs)


def _digest(path: Path, progress: Progress) -> str:
    digest = hashlib.sha256()
    with naming(path):
        check_file(path)
        size = path.stat().st_size
        with path.open("rb") as file:
            while chunk := file.read(2**23):
                digest.update(chunk)
                progress(min(file.tell() / size, 1), "Reading")
    return digest.hexdigest()


def _figures(blocks: Iterable[Samples]) -> tuple[int, float, float, float, float, float, float]:
    rows, charge_As, times_s, extremes = 0, 0.0, [], []
    time_s = current_A = np.empty(0)
    for block in blocks:
        rows += len(block)
        times_s += [block.time_s[0], block.time_s[-1]]
        readings = np.stack([block.voltage_V, block.current_A])
        extremes += [np.fmin.reduce(readings, axis=1), np.fmax.reduce(readings, axis=1)]
        known = ~np.isnan(block.current_A)
        time_s = np.append(time_s[-1:], block.time_s[known])
        current_A = np.append(current_A[-1:], block.current_A[known])
        charge_As += float(np.trapezoid(current_A, time_s))
    v_min, i_min_A = np.fmin.reduce(extremes).tolist()
    v_max, i_max_A = np.fmax.reduce(extremes).tolist()
    return rows, float(times_s[-1] - times_s[0]), v_min, v_max, i_min_A, i_max_A, charge_As / 3600
