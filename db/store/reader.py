"""Reading sessions, from a bench's own store or from a shared copy."""

import dataclasses
from collections.abc import Collection, Iterator
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any

import sqlalchemy as sa

from cellbench.db.store import analyses, attention, cell_rows, result_rows, schema, session_rows
from cellbench.db.store.database import Database, in_batches
from cellbench.db.store.locks import WriterLock
from cellbench.db.store.marked_log import MarkedLog
from cellbench.db.store.overview import Overview, read_envelope
from cellbench.db.store.queue_rows import QueueRows
from cellbench.db.store.records import (
    Analysis,
    CellUnderTest,
    Event,
    Provenance,
    Result,
    Revision,
    Session,
    Status,
    StepRecord,
    StoredAlarm,
    measured_order,
    storable,
)
from cellbench.db.store.sample_rows import read_labels, read_rows
from cellbench.db.store.session_rows import VISIBLE_SESSIONS
from cellbench.estimation.core.arrays import Floats
from cellbench.estimation.core.errors import InputError, suggest
from cellbench.estimation.core.progress import Progress, no_progress
from cellbench.estimation.core.samples import Samples
from cellbench.estimation.lots.grades import Grade

if TYPE_CHECKING:
    from cellbench.db.store.accounts import Accounts
    from cellbench.estimation.logs.account import Account

INTERRUPTED_REASON = "The program ended without closing the session."


class StoreReader:
    """Any thread may read, also while other processes write."""

    def __init__(self, database: Database) -> None:
        self._database = database

    @property
    def name(self) -> str:
        """The file's path, or the server's URL without its password."""
        return self._database.name

    @property
    def database(self) -> Database:
        """For the modules of this package."""
        return self._database

    def sessions(self, cell_under_test: str | None = None) -> list[Session]:
        """The sessions, oldest first: all of them, or those of one physical cell."""
        if cell_under_test is None:
            return self._sessions_where()
        return self._sessions_where(schema.cells_under_test.c.name == cell_under_test)

    def sessions_by_cell(self, serials: Collection[str]) -> dict[str, list[Session]]:
        """The sessions of each of these cells, in the order in which they were measured."""
        name = schema.cells_under_test.c.name
        found: dict[str, list[Session]] = {serial: [] for serial in serials}
        for some in in_batches(list(found)):
            for session in sorted(self._sessions_where(name.in_(some)), key=measured_order):
                found[session.cell_under_test or ""].append(session)
        return found

    def session(self, session: int) -> Session:
        with self._database.reading() as connection:
            row = self._row(connection, session)
        return self._noticing_interruption(session_rows.to_session(row))

    def imported_from(self, source_digest: str) -> Session | None:
        """The session that came from the file with this digest, if there is one."""
        found = self._sessions_where(schema.sessions.c.source_digest == source_digest)
        return found[0] if found else None

    def newest_of_each_bench(self) -> list[Session]:
        runs = schema.sessions.alias()
        newest = sa.select(sa.func.max(runs.c.id)).where(runs.c.bench != "").group_by(runs.c.bench)
        return self._sessions_where(schema.sessions.c.id.in_(newest))

    @property
    def queues(self) -> QueueRows:
        return QueueRows(self._database)

    def cells_under_test(self) -> list[str]:
        table = schema.cells_under_test
        query = sa.select(table.c.name).join(schema.sessions).distinct().order_by(table.c.name)
        with self._database.reading() as connection:
            return list(connection.scalars(query))

    def cells(self, lot: str | None = None) -> list[CellUnderTest]:
        """The cells under test, in the order in which they came: all, or those of one lot."""
        if not self._database.has(schema.cell_details):
            return [] if lot else [CellUnderTest(serial) for serial in self.cells_under_test()]
        conditions = [schema.cell_details.c.lot == lot] if lot else []
        with self._database.reading() as connection:
            return cell_rows.read_cells(connection, *conditions)

    def cells_of(self, lot: str) -> list[CellUnderTest]:
        """The same, of a lot that must exist."""
        if not ((name := storable(lot).strip()) and (cells := self.cells(name))):
            advice = (
                suggest(name, self.lots()) or "Make one with 'cellbench cells SERIAL --lot LOT'."
            )
            raise InputError(f"There is no lot '{name}'. {advice}")
        return cells

    def cell(self, serial: str) -> CellUnderTest:
        """One that the store has never met is blank."""
        found = []
        if self._database.has(schema.cell_details):
            with self._database.reading() as connection:
                found = cell_rows.read_cells(connection, schema.cells_under_test.c.name == serial)
        return found[0] if found else CellUnderTest(serial)

    def lots(self) -> list[str]:
        if not self._database.has(schema.cell_details):
            return []
        lot = schema.cell_details.c.lot
        with self._database.reading() as connection:
            return list(
                connection.scalars(sa.select(lot).where(lot != "").distinct().order_by(lot))
            )

    def grades(self, lot: str) -> list[Grade]:
        """Best first."""
        if not self._database.has(schema.lots):
            return []
        with self._database.reading() as connection:
            return cell_rows.read_grades(connection, lot)

    def provenance(self, session: int) -> Provenance:
        table = schema.provenances
        with self._database.reading() as connection:
            self._row(connection, session)
            row = connection.execute(table.select().where(table.c.session_id == session)).one()
        return Provenance(row.protocol_text, row.bench_text, row.cell_text, row.details)

    def checkpoint(self, session: int) -> dict[str, Any] | None:
        table = schema.checkpoints
        query = sa.select(table.c.state).where(table.c.session_id == session)
        with self._database.reading() as connection:
            state: dict[str, Any] | None = connection.scalar(query)
        return state

    def samples(
        self, session: int, start: int = 0, stop: int | None = None, *, extras: bool = True
    ) -> Samples:
        """A session's rows, or a slice of them. Leaving out taps and `extras` is quicker."""
        with self._database.reading() as connection:
            start, stop, _ = slice(start, stop).indices(self._row(connection, session).sample_count)
            labels = read_labels(connection, session) if extras else []
            return read_rows(connection, session, start, stop, labels)

    def marked_samples(self, session: int, start: int = 0, stop: int | None = None) -> Samples:
        """Rows with their step, cycle and counters, and without taps or other channels."""
        return self._marked_log(session).read(start, stop)

    def account(self, session: int, progress: Progress = no_progress) -> "Account":
        """Its steps, cycles and discharges so far. Only rows that are not yet summed are read."""
        record, cell_text = self.session(session), self.provenance(session).cell_text
        return self._accounts.of(record, cell_text, partial(self._marked_log, session), progress)

    def sample_blocks(self, session: int, rows: int = 50_000) -> Iterator[Samples]:
        """The rows that a session has now, in bounded memory."""
        count = self.session(session).sample_count
        for start in range(0, count, rows):
            yield self.samples(session, start, min(start + rows, count))

    def overview(self, session: int) -> Overview:
        with self._database.reading() as connection:
            count = self._row(connection, session).sample_count
            buckets = read_envelope(connection, session)
        return Overview(buckets, count, lambda a, b: self.samples(session, a, b, extras=False))

    def steps(self, session: int) -> list[StepRecord]:
        with self._database.reading() as connection:
            return session_rows.read_steps(connection, session)

    def results(self, session: int) -> list[Result]:
        """The values that its protocol recorded and the checks that it made, in their order."""
        if not self._database.has(schema.results):
            return []
        with self._database.reading() as connection:
            return result_rows.read_results(connection, session)

    def revisions(self, session: int) -> list[Revision]:
        """Its protocol after each change, oldest first."""
        if not self._database.has(schema.revisions):
            return []
        with self._database.reading() as connection:
            return result_rows.read_revisions(connection, session)

    def events(self, session: int) -> list[Event]:
        with self._database.reading() as connection:
            return session_rows.read_events(connection, session)

    def analyses(self, session: int) -> list[Analysis]:
        with self._database.reading() as connection:
            return analyses.read_analyses(connection, session)

    def estimates(
        self,
        session: int,
        start: int = 0,
        stop: int | None = None,
        *,
        labels: Collection[str] | None = None,
        analysis: int | None = None,
    ) -> dict[str, Floats]:
        """Estimates by label, row for row with the samples; during a run they may lag a little.

        They are what the run showed live, or else the newest replay, unless `analysis` names one.
        """
        with self._database.reading() as connection:
            chosen = analysis or analyses.default_analysis(connection, session)
            return (
                analyses.read_estimates(connection, chosen, start, stop, labels) if chosen else {}
            )

    def alarms(self, session: int, *, analysis: int | None = None) -> list[StoredAlarm]:
        with self._database.reading() as connection:
            chosen = analysis or analyses.default_analysis(connection, session)
            return analyses.read_alarms(connection, chosen) if chosen else []

    def runs_needing_attention(
        self, event_kinds: Collection[str]
    ) -> list[tuple[Session, list[StoredAlarm], Event | None]]:
        """Those that did not end in order, or have an alarm that is not acknowledged.

        Each comes with such alarms and those of its trips, and its last event of those kinds.
        """
        sessions = self._sessions_where(attention.MAY_NEED_ATTENTION)
        with self._database.reading() as connection:
            alarms = attention.read_run_alarms(connection)
            events = attention.read_last_events(connection, event_kinds)
        return [(each, alarms.get(each.number, []), events.get(each.number)) for each in sessions]

    @cached_property
    def _accounts(self) -> "Accounts":
        from cellbench.db.store.accounts import Accounts  # It loads Numba.

        return Accounts(self._database)

    def _row(self, connection: sa.Connection, session: int) -> sa.Row[Any]:
        return session_rows.session_row(connection, session, self.name)

    def _marked_log(self, session: int) -> MarkedLog:
        with self._database.reading() as connection:
            record = session_rows.to_session(self._row(connection, session))
            return MarkedLog.of(self._database, connection, record)

    def _sessions_where(self, *conditions: sa.ColumnElement[bool]) -> list[Session]:
        with self._database.reading() as connection:
            rows = connection.execute(VISIBLE_SESSIONS.where(*conditions)).all()
        return [self._noticing_interruption(session_rows.to_session(row)) for row in rows]

    def _noticing_interruption(self, session: Session) -> Session:
        path = self._database.path
        if not session.status.is_live or not path or WriterLock(path, session.uid).is_held():
            return session
        # Its writer may have finished properly since the row was read.
        with self._database.reading() as connection:
            session = session_rows.to_session(self._row(connection, session.number))
        if not session.status.is_live:
            return session
        return dataclasses.replace(session, status=Status.INTERRUPTED, reason=INTERRUPTED_REASON)
