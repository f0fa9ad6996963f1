"""Recording a run."""

import threading
from collections.abc import Mapping
from contextlib import ExitStack, suppress
from datetime import UTC, datetime
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

import sqlalchemy as sa

from cellbench.db.store import access, analyses, schema
from cellbench.db.store.appender import SessionEnd
from cellbench.db.store.database import Database, open_file
from cellbench.db.store.locks import WriterLock, remove_locks
from cellbench.db.store.marked_log import MarkedLog
from cellbench.db.store.pending import Pending
from cellbench.db.store.reader import StoreReader
from cellbench.db.store.records import (
    Event,
    Result,
    Revision,
    Status,
    StepRecord,
    StoreGoneError,
    storable,
)
from cellbench.db.store.spare import Spare
from cellbench.db.store.step_marks import StepMarks
from cellbench.estimation.core.alarms import Alarm
from cellbench.estimation.core.findings import Findings
from cellbench.estimation.core.progress import Progress, no_progress
from cellbench.estimation.core.samples import Samples, compacted

if TYPE_CHECKING:
    from cellbench.db.store.summaries import Summaries

_MOST_UNSUMMED_ROWS = 50_000
# The rows before a first cycle are summed again when it begins, so they are kept at hand.
_MOST_EARLY_ROWS = 40_000


class SessionWriter:
    """The one writer of a session.

    The methods that append, add and set just queue, so the control loop may call them while
    another thread commits. A failed commit loses nothing: the next one writes it all. Nor does a
    lost store: `move_to` writes the whole session into a new one.
    """

    def __init__(
        self, database: Database, lock: WriterLock, end: SessionEnd, analysis: int
    ) -> None:
        self.number = end.session
        self._database = database
        self._lock = lock
        self._end = end
        self._analysis = analysis
        self._spare = Spare(database, end, analysis)
        self._has_moved = self._has_ended = False
        self._pending = Pending()
        self._queueing = threading.Lock()
        self._committing = threading.Lock()
        self._summaries: Summaries | None = None
        # Beside a busy control loop, reading rows back would wait for the GIL at each of them.
        self._unsummed: list[Samples] = []
        self._unsummed_rows = 0

    @property
    def sample_count(self) -> int:
        """The rows that are on disk."""
        return self._end.row_count

    @property
    def uid(self) -> str:
        return self._spare.uid

    @property
    def file(self) -> Path:
        """The store that it writes to."""
        return self._database.file

    def unsaved(self) -> Samples:
        with self._queueing:
            return Samples.concatenate(self._pending.samples)

    def alarms(self) -> list[Alarm]:
        """Those on disk."""
        with self._database.reading() as connection:
            return [each.alarm for each in analyses.read_alarms(connection, self._analysis)]

    def append(self, samples: Samples) -> None:
        with self._queueing:
            self._pending.samples.append(samples)

    def add_findings(self, findings: Findings) -> None:
        """The monitor's next rows, in the order of the samples, or alarms alone."""
        with self._queueing:
            self._pending.findings.append(findings)

    def add_event(self, time_s: float, kind: str, message: str) -> None:
        with self._queueing:
            self._pending.events.append(Event(time_s, datetime.now(UTC), kind, message))

    def set_step(self, step: StepRecord) -> None:
        """Record a step when it begins, and again under the same number when it ends."""
        with self._queueing:
            self._pending.steps[step.number] = step

    def add_result(self, result: Result) -> None:
        """It replaces one of the same number, as when a resumed run makes it again."""
        with self._queueing:
            self._pending.results[result.number] = result

    def add_revision(self, revision: Revision) -> None:
        with self._queueing:
            self._pending.revisions[revision.number] = revision

    def set_checkpoint(self, state: Mapping[str, Any]) -> None:
        """What a resume needs, as JSON. It reaches the disk with all that was queued before it."""
        with self._queueing:
            self._pending.checkpoint = state

    def set_status(self, status: Status, reason: str = "") -> None:
        ended_at = None if status.is_live else datetime.now(UTC)
        self._has_ended = not status.is_live
        with self._queueing:
            self._pending.session_fields.update(
                status=status.value, reason=storable(reason), ended_at=ended_at
            )

    def commit(self) -> None:
        with self._committing:
            self._database.check_in_place()
            self._end = self._write_pending(self._database, self._end, self._has_moved)

    def summarise(self, progress: Progress = no_progress) -> None:
        """Adds the committed rows to the session's summaries, and once it has ended keeps its
        figures. Commits go on meanwhile."""
        from cellbench.db.store.summaries import Summaries

        summaries, database = self._summaries, self._database
        if summaries is None or summaries.is_overtaken or summaries.database is not database:
            summaries = self._summaries = Summaries(database, self.number)
        with self._committing:
            end, steps, latest = self._end, self._spare.steps, self._unsummed
            if end.row_count < _MOST_EARLY_ROWS and not any(step.cycle for step in steps):
                latest = latest.copy()
            else:
                self._unsummed, self._unsummed_rows = [], 0
        marks, rows = StepMarks.of(steps), Samples.concatenate(latest)
        log = MarkedLog(database, self.number, end.row_count, end.labels, marks, rows)
        summaries.catch_up(log, progress)
        summaries.keep()
        if self._has_ended and not summaries.unkept_rows:
            from cellbench.db.store.figures import make_figures

            make_figures(StoreReader(database), self.number, progress, of_cell=True)

    def verify(self) -> None:
        """Reads back that the store at its path holds every row that was committed."""
        table = schema.samples
        count = sa.select(sa.func.count()).where(table.c.session_id == self.number)
        with self._committing, self._database.reading() as connection:
            connection.exec_driver_sql("PRAGMA shrink_memory")  # or the cache would answer
            if connection.scalar(count) != self.sample_count:
                raise StoreGoneError(f"The store {self.file} has lost rows of this session.")

    def move_to(self, path: Path) -> None:
        """Writes the whole session into a new store, and goes on there without estimates.

        If it fails, nothing has changed.
        """
        with self._committing, ExitStack() as undo:
            path.touch(exist_ok=False)
            undo.callback(_remove_store, path)
            database = open_file(path)
            undo.callback(database.close)
            lock = WriterLock(database.file, self.uid)
            lock.claim()
            undo.callback(lock.release)
            end = self._spare.write(database)
            database.mark()
            self._end = self._write_pending(database, end, without_estimates=True)
            undo.pop_all()
            self._let_go()
            self._database, self._lock, self._has_moved = database, lock, True

    def finish(self, status: Status, reason: str = "") -> None:
        """Commit with the final status, and close. If it fails, it may be called again."""
        self.set_status(status, reason)
        self.commit()
        self.close(for_good=status is Status.COMPLETED)

    def close(self, for_good: bool = False) -> None:
        """Let go of the session. Without a final status, it now shows as interrupted."""
        if for_good:
            self._lock.discard()
        self._let_go()
        self._spare.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_exception: object) -> None:
        self.close()

    def _write_pending(
        self, database: Database, end: SessionEnd, without_estimates: bool
    ) -> SessionEnd:
        with self._queueing:
            pending, self._pending = self._pending, Pending()
        try:
            if pending != Pending():
                kept = pending.without_estimates() if without_estimates else pending
                end = kept.write(database, end, self._analysis)
        except BaseException:
            with self._queueing:
                pending.extend(self._pending)
                self._pending = pending
            raise
        self._spare.add(pending)
        if self._unsummed_rows > _MOST_UNSUMMED_ROWS:
            self._unsummed, self._unsummed_rows = [], 0
        self._unsummed = compacted(self._unsummed + pending.samples)
        self._unsummed_rows += sum(map(len, pending.samples))
        return end

    def _let_go(self) -> None:
        self._lock.release()
        if self._has_moved:
            self._database.close()


def _remove_store(path: Path) -> None:
    for each in (path, access.log_file(path), access.index_file(path), Path(f"{path}-journal")):
        with suppress(OSError):
            each.unlink()
    remove_locks(path)
