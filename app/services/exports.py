"""Sessions as files: their data or their reports, one or a folder full."""

from __future__ import annotations

import os
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import count
from pathlib import Path
from typing import TYPE_CHECKING

from cellbench.app.services.failures import attempt
from cellbench.app.services.files import file_stem
from cellbench.db.importers.filing import serial_from
from cellbench.db.store.records import Session
from cellbench.estimation.core.errors import InputError, check_known
from cellbench.estimation.core.progress import Progress, in_turn, no_progress

if TYPE_CHECKING:
    from cellbench.db.store.store import Store

REPORT_FORMATS = ("pdf", "html")
FORMATS = ("csv", "csv.gz", "parquet", "xlsx", *REPORT_FORMATS)
# A file's name may have 255 bytes, and on Windows its whole path 260 characters.
_SERIAL_BYTES, _NAME_BYTES = 80, 40


@dataclass(frozen=True)
class Exported:
    session: int
    out: Path | None
    """None if it failed."""
    error: str | None


def export_sessions(
    store: Store,
    sessions: Sequence[int],
    folder: str | os.PathLike[str],
    format: str,
    progress: Progress = no_progress,
    *,
    estimates: bool = False,
    appendix: bool = False,
) -> list[Exported]:
    """Writes a file for each session, going on past any that fails. No file is replaced.

    `estimates` is for data and `appendix` for reports. A cancel keeps the files that are whole.
    """
    check_known("format", format, FORMATS)
    folder = Path(folder)
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{folder}: cannot be used as a folder: {error.strerror}.") from error

    def export_one(number: int, part: Progress) -> Path:
        part(0, "Exporting")
        path = _free_path(folder, export_stem(store.session(number)), format)
        write_session(store, number, path, format, part, estimates=estimates, appendix=appendix)
        return path

    return [
        Exported(number, *attempt(export_one, number, part))
        for number, part in in_turn(list(dict.fromkeys(sessions)), progress)
    ]


def write_session(
    store: Store,
    session: int,
    path: Path,
    format: str,
    progress: Progress,
    *,
    estimates: bool,
    appendix: bool,
) -> None:
    if format in REPORT_FORMATS:
        from cellbench.app.reports.session import write_report

        write_report(store, session, path, progress, appendix=appendix)
    else:
        from cellbench.db.exporters.session import export_session

        export_session(store, session, path, progress, estimates=estimates)


def export_stem(session: Session) -> str:
    """Such as `A-17-session-3-inspection`. With the number in it, Windows reserves none."""
    serial, name = session.cell_under_test or "", serial_from(session.name)
    parts = (
        _shortened(serial, _SERIAL_BYTES),
        f"session-{session.number}",
        "" if name == serial else _shortened(name, _NAME_BYTES),
    )
    return "-".join(filter(None, parts))


def _shortened(text: str, most_bytes: int) -> str:
    return file_stem(text).encode()[:most_bytes].decode(errors="ignore")


def _free_path(folder: Path, stem: str, ending: str) -> Path:
    paths = (folder / f"{stem}{f' ({copy})' * (copy > 1)}.{ending}" for copy in count(1))
    return next(path for path in paths if not os.path.lexists(path))
