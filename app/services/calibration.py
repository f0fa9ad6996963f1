"""Calibrating a cell file's fault detectors on logs that the operator vouches for."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from cellbench.app.services.cell_files import save_with_backup
from cellbench.app.services.files import own_folder, refuse_overwriting
from cellbench.app.services.logs import LogName, load_log, session_log
from cellbench.app.services.sessions import StoreName, store_named
from cellbench.estimation.cell.file import load_cell, parse_cell, save_cell
from cellbench.estimation.cell.model import Cell
from cellbench.estimation.core.errors import InputError
from cellbench.estimation.core.locations import RESOURCES, locate
from cellbench.estimation.core.progress import Progress, in_turn, no_progress, portion
from cellbench.estimation.faults.thresholds import threshold_warnings, thresholds_of

if TYPE_CHECKING:
    from cellbench.db.store.records import Session
    from cellbench.db.store.store import Store


@dataclass(frozen=True)
class Calibration:
    out: Path
    logs: list[str]
    duration_s: float
    thresholds_before: dict[str, float]
    thresholds: dict[str, float]
    warnings: list[str]


def healthy_sessions(store: Store, cell: Cell) -> list[Session]:
    """Those marked healthy, less those that were run or replayed with another cell."""

    def suits(session: Session) -> bool:
        text = session_log(store, session.number).cell_text
        return not text or parse_cell(text, f"session {session.number}").name == cell.name

    return [each for each in store.sessions() if each.healthy and each.sample_count and suits(each)]


def calibrate_cell_file(
    cell: str,
    logs: Sequence[LogName] = (),
    out: Path | None = None,
    db: StoreName = None,
    progress: Progress = no_progress,
) -> Calibration:
    """Raise the cell's thresholds above everything in `logs`, by default its healthy sessions.

    Without `out` the file itself is updated, and a bundled one is copied to the user's folder.
    """
    from cellbench.estimation.faults.calibration import calibrate_faults

    refuse_overwriting(out, *logs)
    calibrated = before = load_cell(cell)
    logs = logs or _healthy_numbers(before, db)
    duration_s = 0.0
    for name, part in in_turn(logs, progress):
        samples = load_log(name, db, portion(part, 0, 0.5))
        calibrated = calibrate_faults(calibrated, [samples], portion(part, 0.5, 1))
        duration_s += float(samples.time_s[-1] - samples.time_s[0])
    if out:
        warnings = save_with_backup(calibrated, out)
    else:
        # Its own limits go back into it, so none are lost.
        out, warnings = _own_file(cell), []
        save_cell(calibrated, out)
    thresholds = thresholds_of(calibrated)
    return Calibration(
        out,
        [str(name) for name in logs],
        duration_s,
        asdict(thresholds_of(before)),
        asdict(thresholds),
        [*threshold_warnings(thresholds), *warnings],
    )


def _healthy_numbers(cell: Cell, db: StoreName) -> list[int]:
    with store_named(db) as store:
        if numbers := [session.number for session in healthy_sessions(store, cell)]:
            return numbers
    raise InputError(
        f"No session of the cell '{cell.name}' is marked healthy. "
        "Mark one with 'cellbench annotate SESSION --healthy', or name the logs."
    )


def _own_file(cell: str) -> Path:
    path = locate("cells", cell)
    is_bundled = path.resolve().is_relative_to(RESOURCES.resolve())
    return own_folder("cells") / path.name if is_bundled else path
