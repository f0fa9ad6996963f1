"""Importing a file into the store."""

import hashlib
import os
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from cellbench.db.importers.filing import check_filing, file_session, serial_from
from cellbench.db.importers.formats.opening import check_file, naming
from cellbench.db.importers.mapping import ColumnMapping
from cellbench.db.importers.reader import LogRows, open_with_layout
from cellbench.db.importers.remembered import remember
from cellbench.db.store.bulk import rows_in
from cellbench.db.store.records import NewSession, Provenance, Session
from cellbench.db.store.store import Store
from cellbench.estimation.core.errors import InputError
from cellbench.estimation.core.progress import Progress, no_progress, portion
from cellbench.estimation.core.samples import Samples

if TYPE_CHECKING:
    from cellbench.estimation.logs.account import Account
    from cellbench.estimation.logs.bookkeeper import Bookkeeper

_BLOCK_VALUES = 2**20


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
    """By the log's account, so nothing is integrated across a gap."""
    repairs: list[str] = field(default_factory=list)
    charge_source: str = "integration"
    """`counter`, `integration` or `mixed`."""
    charge_notes: list[str] = field(default_factory=list)
    """Which was used, and where the two disagree."""


class _Extent(NamedTuple):
    duration_s: float
    v_min: float
    v_max: float
    i_min_A: float
    i_max_A: float


def import_log(
    store: Store,
    path: str | os.PathLike[str],
    mapping: ColumnMapping | None = None,
    progress: Progress = no_progress,
    again: bool = False,
    *,
    cell_under_test: str | None = None,
    remembered: bool = True,
    lot: str = "",
    cell_type: str = "",
    operator: str = "",
) -> ImportResult:
    """Stores a log as a new session: all of it, or nothing if it fails or is cancelled.

    A file that was imported before gives its old session, unless `again` is set or the mapping
    differs. A mapping that works is remembered for files with the same header; with
    `remembered=False`, none is used or kept.

    With a `lot`, the cell is filed under it, and without `cell_under_test` its serial is the
    file's name without endings. An old session is filed too, and keeps its cell and operator.
    """
    from cellbench.estimation.logs.bookkeeper import Bookkeeper

    path, mapping = Path(path), mapping or ColumnMapping()
    file_name = path.name.encode(errors="replace").decode()
    given, lot, cell_type = (cell_under_test or "").strip(), lot.strip(), cell_type.strip()
    serial = given or (serial_from(file_name) if lot else "")
    if cell_type and not serial:
        raise InputError("A cell type needs a cell. Give a lot or a cell under test too.")
    is_filed = bool(lot or cell_type)
    digest = _digest(path, portion(progress, 0, 0.05))
    if not again and (earlier := store.imported_from(digest)):
        details = store.provenance(earlier.number).details
        if mapping.given().items() <= details.get("mapping", {}).items():
            account = store.account(earlier.number, portion(progress, 0.05, 1))
            extent = _extent(_extremes_of(store, earlier.number))
            kind, repairs = details.get("format", ""), details.get("repairs", [])
            if is_filed:
                file_session(
                    store, earlier.number, _cell_of(earlier, given) or serial, lot, cell_type
                )
            return _result(earlier.number, True, kind, extent, account, repairs)
    if is_filed:
        check_filing(store, serial, lot, cell_type)
    log, layout = open_with_layout(path, mapping, portion(progress, 0.05, 0.6), remembered)
    keeper = Bookkeeper()
    with np.errstate(all="ignore"):
        extent = _extent(_booked(log, keeper, portion(progress, 0.6, 0.7)))
        account = keeper.account(log.read)
    repairs = log.repairs_with(account)
    new = NewSession(
        name=file_name,
        simulated=log.simulated,
        cell_under_test=serial,
        operator=operator,
        started_at=log.started_at,
        source_digest=digest,
        provenance=Provenance(
            details={
                "file": file_name,
                "format": log.format,
                "repairs": repairs,
                "mapping": layout.mapping.given(),
            }
        ),
    )
    session = store.add_session(new, log, portion(progress, 0.7, 1))
    store.keep_summaries(session, keeper)
    if is_filed:
        # Only now, or an import that is cancelled would leave a cell in the lot.
        file_session(store, session, serial, lot, cell_type)
    if remembered and layout.signature and mapping.given():
        try:
            remember(layout.signature, layout.mapping)
        except (InputError, OSError) as error:
            repairs = [*repairs, f"The mapping could not be remembered: {error}"]
    return _result(session, False, log.format, extent, account, repairs)


def _cell_of(earlier: Session, given: str) -> str | None:
    if earlier.cell_under_test and given not in ("", earlier.cell_under_test):
        raise InputError(
            f"This file is already session {earlier.number}, of the cell "
            f"'{earlier.cell_under_test}' and not '{given}'. Change that session's cell first."
        )
    return earlier.cell_under_test


def _result(
    session: int,
    duplicate: bool,
    kind: str,
    extent: _Extent,
    account: "Account",
    repairs: list[str],
) -> ImportResult:
    charge = (account.net_Ah, repairs, account.charge_source, account.notes)
    return ImportResult(session, duplicate, kind, account.row_count, *extent, *charge)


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


def _booked(log: LogRows, keeper: "Bookkeeper", progress: Progress) -> Iterator[Samples]:
    """The log's blocks, each given to the keeper on its way."""
    for block in log.blocks(rows_in(_BLOCK_VALUES, log)):
        progress(keeper.row_count / len(log), "Summing up the steps")
        keeper.add(block)
        yield block


def _extremes_of(store: Store, session: int) -> list[Samples]:
    overview = store.overview(session)
    return [overview.window(*overview.span_s)]


def _extent(blocks: Iterable[Samples]) -> _Extent:
    low = high = np.full(3, np.nan)
    for block in blocks:
        readings = (block.time_s, block.voltage_V, block.current_A)
        low = np.fmin(low, [np.fmin.reduce(values) for values in readings])
        high = np.fmax(high, [np.fmax.reduce(values) for values in readings])
    (start_s, v_min, i_min_A), (end_s, v_max, i_max_A) = low.tolist(), high.tolist()
    return _Extent(end_s - start_s, v_min, v_max, i_min_A, i_max_A)
