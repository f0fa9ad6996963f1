"""A LOG, wherever one is asked for, is a file or a session's number."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from cellbench.estimation.core.errors import InputError
from cellbench.estimation.core.progress import Progress, no_progress
from cellbench.estimation.core.samples import Samples
from cellbench.estimation.monitor.settings import MonitorSettings

LogName = int | str | os.PathLike[str]
StoreName = str | os.PathLike[str] | None


@dataclass(frozen=True, eq=False)
class Log:
    """A log that is open for reading once, from its first row to its last."""

    name: str
    row_count: int
    blocks: Iterator[Samples]
    simulated: bool = False
    repairs: tuple[str, ...] = ()
    cell_text: str = ""
    """The cell file of a run."""
    settings: MonitorSettings = MonitorSettings()  # noqa: RUF009 (it is frozen)
    """What the monitor of a run was set to."""


def session_number(log: LogName) -> int | None:
    """The session that `log` names. A file whose name is all digits is written `./123`."""
    if isinstance(log, int):
        return log
    is_number = isinstance(log, str) and log.isascii() and log.isdigit() and len(log) < 20
    return int(str(log)) if is_number else None


@contextmanager
def open_log(
    log: LogName, db: StoreName = None, progress: Progress = no_progress, block_rows: int = 10_000
) -> Iterator[Log]:
    number = session_number(log)
    if number is None:
        from cellbench.db.importers.reader import read_log

        imported = read_log(Path(str(log)), progress=progress)
        samples, repairs = imported.samples, tuple(imported.repairs)
        yield Log(str(log), len(samples), samples.blocks(block_rows), repairs=repairs)
        return
    from cellbench.db.store.store import open_store

    with open_store(db, create=False) as store:
        session = store.session(number)
        if not session.sample_count:
            raise InputError(f"Session {number} has no samples.")
        live = [analysis.settings for analysis in store.analyses(number) if analysis.live]
        yield Log(
            f"session {number}",
            session.sample_count,
            store.sample_blocks(number, block_rows),
            simulated=session.simulated,
            cell_text=store.provenance(number).cell_text,
            settings=MonitorSettings.from_json(live[0] if live else {}),
        )


def load_log(log: LogName, db: StoreName = None, progress: Progress = no_progress) -> Samples:
    """All the samples of a cycler's file, or of the session of that number in the store `db`."""
    with open_log(log, db, progress, block_rows=1_000_000) as opened:
        return Samples.concatenate(list(opened.blocks))
