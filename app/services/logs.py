"""A LOG, wherever one is asked for, is a file or a session's number."""

from __future__ import annotations

import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from cellbench.app.services.sessions import StoreName, store_named
from cellbench.estimation.core.errors import InputError
from cellbench.estimation.core.progress import Progress, no_progress
from cellbench.estimation.core.samples import Samples
from cellbench.estimation.monitor.settings import MonitorSettings

if TYPE_CHECKING:
    from cellbench.db.store.reader import StoreReader

LogName = int | str | os.PathLike[str]


@dataclass(frozen=True, eq=False)
class Log:
    """A log that is open for reading once, from its first row to its last."""

    name: str
    row_count: int
    blocks: Iterator[Samples]
    simulated: bool = False
    repairs: tuple[str, ...] = ()
    run_cell_text: str = ""
    """The cell file that a session was run with."""
    cell_text: str = ""
    """That, or else the one that it was last replayed with."""
    settings: MonitorSettings = MonitorSettings()  # noqa: RUF009 (it is frozen)
    """What the monitor was set to in the run."""

    def samples(self, progress: Progress = no_progress) -> Samples:
        blocks: list[Samples] = []
        for block in self.blocks:
            progress(sum(map(len, blocks)) / self.row_count, f"Reading {self.name}")
            blocks.append(block)
        return Samples.concatenate(blocks)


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
    with store_named(db) as store:
        yield session_log(store, number, block_rows)


def session_log(store: StoreReader, number: int, block_rows: int = 10_000) -> Log:
    """A session of a store that is open. No sample is read until its blocks are."""
    session, run_cell_text = store.session(number), store.provenance(number).cell_text
    if not session.sample_count:
        raise InputError(f"Session {number} has no samples.")
    analyses = store.analyses(number)
    replayed_with = (each.cell_text for each in reversed(analyses) if each.cell_text)
    return Log(
        f"session {number}",
        session.sample_count,
        store.sample_blocks(number, block_rows),
        simulated=session.simulated,
        run_cell_text=run_cell_text,
        cell_text=run_cell_text or next(replayed_with, ""),
        settings=MonitorSettings.from_json(
            next((each.settings for each in analyses if each.live), {})
        ),
    )


def load_log(log: LogName, db: StoreName = None, progress: Progress = no_progress) -> Samples:
    """All the samples of a cycler's file, or of the session of that number in the store `db`."""
    with open_log(log, db, progress, block_rows=1_000_000) as opened:
        return opened.samples()
