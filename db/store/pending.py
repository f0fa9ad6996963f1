"""Changes to a session that go into the store in one transaction."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from cellbench.db.store import schema
from cellbench.db.store.analyses import EncodedFindings
from cellbench.db.store.appender import SessionEnd
from cellbench.db.store.database import Database
from cellbench.db.store.records import Event, Result, Revision, StepRecord
from cellbench.db.store.result_rows import write_numbered
from cellbench.db.store.session_rows import update_session, write_event, write_step
from cellbench.estimation.core.findings import Findings
from cellbench.estimation.core.samples import Samples


@dataclass
class Pending:
    samples: list[Samples] = field(default_factory=list)
    findings: list[Findings] = field(default_factory=list)
    events: list[Event] = field(default_factory=list)
    steps: dict[int, StepRecord] = field(default_factory=dict)
    results: dict[int, Result] = field(default_factory=dict)
    revisions: dict[int, Revision] = field(default_factory=dict)
    session_fields: dict[str, object] = field(default_factory=dict)
    checkpoint: Mapping[str, Any] | None = None

    def extend(self, later: Pending) -> None:
        self.samples += later.samples
        self.findings += later.findings
        self.events += later.events
        self.steps |= later.steps
        self.results |= later.results
        self.revisions |= later.revisions
        self.session_fields |= later.session_fields
        if later.checkpoint is not None:
            self.checkpoint = later.checkpoint

    def without_estimates(self) -> Pending:
        alarms = [Findings(alarms=each.alarms) for each in self.findings if each.alarms]
        return replace(self, findings=alarms)

    def without_arrays(self) -> Pending:
        return replace(self.without_estimates(), samples=[])

    def write(self, database: Database, end: SessionEnd, analysis: int) -> SessionEnd:
        """Returns where the session ends afterwards."""
        extension = end.extended(Samples.concatenate(self.samples))
        findings = EncodedFindings.of(self.findings)
        number, checkpoints = end.session, schema.checkpoints
        with database.writing() as connection:
            extension.write(connection)
            findings.write(connection, analysis)
            for step in self.steps.values():
                write_step(connection, number, step)
            write_numbered(connection, schema.results, number, self.results.values())
            write_numbered(connection, schema.revisions, number, self.revisions.values())
            for event in self.events:
                write_event(connection, number, event)
            if self.checkpoint is not None:
                connection.execute(checkpoints.delete().where(checkpoints.c.session_id == number))
                state = {"session_id": number, "state": dict(self.checkpoint)}
                connection.execute(checkpoints.insert(), state)
            update_session(connection, number, **self.session_fields)
        return extension.end
