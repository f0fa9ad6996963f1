"""Recording a run."""

import threading
from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import UTC, datetime
from typing import Any, Self

import sqlalchemy as sa

from cellbench.db.store import schema
from cellbench.db.store.analyses import EncodedFindings
from cellbench.db.store.appender import SessionEnd
from cellbench.db.store.database import Database
from cellbench.db.store.locks import WriterLock
from cellbench.db.store.records import Event, Status, StepRecord
from cellbench.db.store.session_rows import storable, update_session, write_event, write_step
from cellbench.estimation.core.findings import Findings
from cellbench.estimation.core.samples import Samples


@dataclass
class _Pending:
    samples: list[Samples] = field(default_factory=list)
    findings: list[Findings] = field(default_factory=list)
    events: list[Event] = field(default_factory=list)
    steps: dict[int, StepRecord] = field(default_factory=dict)
    session_fields: dict[str, object] = field(default_factory=dict)
    checkpoint: Mapping[str, Any] | None = None

    def followed_by(self, later: "_Pending") -> "_Pending":
        return _Pending(
            self.samples + later.samples,
            self.findings + later.findings,
            self.events + later.events,
            self.steps | later.steps,
            self.session_fields | later.session_fields,
            self.checkpoint if later.checkpoint is None else later.checkpoint,
        )


class SessionWriter:
    """The one writer of a session.

    Only `commit` and `finish` touch the disk. The other methods just queue, so the control loop
    may call them while another thread commits. A failed commit loses nothing: the next one
    writes it all.
    """

    def __init__(
        self, database: Database, lock: WriterLock, end: SessionEnd, analysis: int
    ) -> None:
        self.number = end.session
        self._database = database
        self._lock = lock
        self._end = end
        self._analysis = analysis
        self._pending = _Pending()
        self._queueing = threading.Lock()
        self._committing = threading.Lock()

    @property
    def sample_count(self) -> int:
        """The rows that are on disk."""
        return self._end.row_count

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

    def set_checkpoint(self, state: Mapping[str, Any]) -> None:
        """What a resume needs, as JSON. It reaches the disk with the samples queued before it."""
        with self._queueing:
            self._pending.checkpoint = state

    def set_status(self, status: Status, reason: str = "") -> None:
        ended_at = None if status.is_live else datetime.now(UTC)
        with self._queueing:
            self._pending.session_fields.update(
                status=status.value, reason=storable(reason), ended_at=ended_at
            )

    def commit(self) -> None:
        with self._committing:
            with self._queueing:
                pending, self._pending = self._pending, _Pending()
            try:
                if pending != _Pending():
                    self._write(pending)
            except BaseException:
                with self._queueing:
                    self._pending = pending.followed_by(self._pending)
                raise

    def finish(self, status: Status, reason: str = "") -> None:
        """Commit with the final status, and close. If it fails, it may be called again."""
        self.set_status(status, reason)
        self.commit()
        if status is Status.COMPLETED:
            self._lock.discard()
        self.close()

    def close(self) -> None:
        """Let go of the session. Unless it was finished, it now shows as interrupted."""
        self._lock.release()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_exception: object) -> None:
        self.close()

    def _write(self, pending: _Pending) -> None:
        extension = self._end.extended(Samples.concatenate(pending.samples))
        findings = EncodedFindings.of(pending.findings)
        with self._database.writing() as connection:
            extension.write(connection)
            findings.write(connection, self._analysis)
            for step in pending.steps.values():
                write_step(connection, self.number, step)
            for event in pending.events:
                write_event(connection, self.number, event)
            if pending.checkpoint is not None:
                self._write_checkpoint(connection, pending.checkpoint)
            update_session(connection, self.number, **pending.session_fields)
        self._end = extension.end

    def _write_checkpoint(self, connection: sa.Connection, state: Mapping[str, Any]) -> None:
        table = schema.checkpoints
        connection.execute(table.delete().where(table.c.session_id == self.number))
        connection.execute(table.insert(), {"session_id": self.number, "state": dict(state)})
