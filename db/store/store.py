"""The session store: opening it, and every change to it."""

import os
import sqlite3
from collections.abc import Iterable, Mapping, Sequence
from contextlib import closing
from datetime import UTC, datetime
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self
from uuid import uuid4

import sqlalchemy as sa

from cellbench.db.store import analyses, bulk, cell_rows, schema, session_rows
from cellbench.db.store.access import own_store
from cellbench.db.store.appender import SessionEnd
from cellbench.db.store.database import Database, open_file
from cellbench.db.store.locks import WriterLock
from cellbench.db.store.reader import INTERRUPTED_REASON, StoreReader
from cellbench.db.store.records import Event, NewSession, Status, StoreError, storable
from cellbench.db.store.server import is_url, open_server
from cellbench.db.store.session_rows import update_session
from cellbench.db.store.writer import SessionWriter
from cellbench.estimation.core.errors import InputError
from cellbench.estimation.core.findings import Findings
from cellbench.estimation.core.progress import Progress, no_progress
from cellbench.estimation.core.text import replacing
from cellbench.estimation.lots.grades import Grade

if TYPE_CHECKING:
    from cellbench.estimation.logs.bookkeeper import Bookkeeper

Location = str | os.PathLike[str] | None


def open_store(location: Location = None, *, create: bool = True) -> "Store":
    """The store in a file or at a PostgreSQL URL; by default, the one in the user's data folder.

    Without `create`, a named file that does not exist is taken for a typing mistake.
    """
    return Store(open_database(location, create=create))


def open_database(location: Location, *, create: bool = True) -> Database:
    if is_url(location):
        return open_server(str(location))
    if not create and location is not None and not Path(location).exists():
        raise InputError(f"There is no store at {os.fspath(location)}.")
    return open_file(own_store(location))


class Store(StoreReader):
    def close(self) -> None:
        self._database.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_exception: object) -> None:
        self.close()

    def begin_run(self, new: NewSession, monitor_settings: Mapping[str, Any]) -> SessionWriter:
        uid = uuid4().hex
        lock = WriterLock(self._database.file, uid)
        lock.claim()
        try:
            self._database.mark()
            with self._database.writing() as connection:
                session = session_rows.insert_session(connection, new, uid, Status.RUNNING)
                analysis = analyses.create_analysis(
                    connection, session, monitor_settings, new.provenance.cell_text, live=True
                )
                end = SessionEnd.read(connection, session)
            return SessionWriter(self._database, lock, end, analysis)
        except BaseException:
            lock.discard()
            raise

    def continue_run(self, session: int) -> SessionWriter:
        """Take up a run that ended early. Its status stays until the writer sets another."""
        lock = self._claim(session)
        try:
            with self._database.writing() as connection:
                status = Status(self._row(connection, session).status)
                analysis = analyses.default_analysis(connection, session)
                if status in (Status.COMPLETED, Status.IMPORTED) or analysis is None:
                    raise InputError(f"Session {session} is {status}: there is nothing to resume.")
                if status.is_live:
                    interrupted = {"status": Status.INTERRUPTED.value, "reason": INTERRUPTED_REASON}
                    update_session(connection, session, **interrupted)
                end = SessionEnd.read(connection, session)
            self._database.mark()
            return SessionWriter(self._database, lock, end, analysis)
        except BaseException:
            lock.release()
            raise

    def add_session(
        self, new: NewSession, samples: bulk.Rows, progress: Progress = no_progress
    ) -> int:
        """Store a finished log, all or nothing, and return its number."""
        return bulk.add_session(self._database, new, samples, progress)

    def keep_summaries(self, session: int, keeper: "Bookkeeper") -> None:
        """Of an import, from a keeper that was given its rows. If the store does not take them
        now, they are made again on first use."""
        from cellbench.db.store.figures import make_figures
        from cellbench.db.store.summaries import Summaries

        summaries = Summaries(self._database, session, keeper)
        summaries.keep()
        if not summaries.unkept_rows:
            # Not its cell's, which would be made again for each of a thousand files.
            make_figures(self, session, no_progress, of_cell=False)

    def add_analysis(
        self, session: int, settings: Mapping[str, Any], cell_text: str, blocks: Iterable[Findings]
    ) -> int:
        """Store a replay's estimates and alarms, all or nothing, and return its number."""
        self._require_own(session)
        return bulk.add_analysis(self._database, session, settings, cell_text, blocks)

    def add_estimates(self, session: int, analysis: int, blocks: Iterable[Findings]) -> None:
        """Append to an analysis' estimates, and leave its alarms as they are."""
        self._require_own(session)
        for findings in blocks:
            encoded = analyses.EncodedFindings.of([Findings(findings.columns)])
            with self._database.writing() as connection:
                encoded.write(connection, analysis)
                update_session(connection, session)

    def add_event(self, session: int, time_s: float, kind: str, message: str) -> None:
        self._require_own(session)
        with self._database.writing() as connection:
            event = Event(time_s, datetime.now(UTC), kind, message)
            session_rows.write_event(connection, session, event)
            update_session(connection, session)

    def acknowledge(self, session: int, alarm: int) -> None:
        """Mark the `StoredAlarm` of this number as seen, and log that."""
        self._require_own(session)
        table, now = schema.alarms, datetime.now(UTC)
        owned = sa.select(schema.analyses.c.id).where(schema.analyses.c.session_id == session)
        unseen = table.c.acknowledged_at.is_(None) & table.c.analysis_id.in_(owned)
        update = table.update().where(table.c.id == alarm, unseen).values(acknowledged_at=now)
        with self._database.writing() as connection:
            if row := connection.execute(update.returning(table.c.kind, table.c.time_s)).first():
                message = f"The {row.kind} alarm raised at {row.time_s:.0f} s was acknowledged."
                event = Event(row.time_s, now, "acknowledged", message)
                session_rows.write_event(connection, session, event)
                update_session(connection, session)

    def annotate(
        self,
        session: int,
        *,
        name: str | None = None,
        notes: str | None = None,
        tags: Sequence[str] | None = None,
        healthy: bool | None = None,
        cell_under_test: str | None = None,
    ) -> None:
        """Change what is given. An empty `cell_under_test` takes the cell away."""
        self._require_own(session)
        texts = {"name": name, "notes": notes}
        values: dict[str, object] = {k: storable(v) for k, v in texts.items() if v is not None}
        if tags is not None:
            values["tags"] = sorted({storable(tag).strip() for tag in tags} - {""})
        if healthy is not None:
            values["healthy"] = healthy
        with self._database.writing() as connection:
            if cell_under_test is not None:
                cell = cell_rows.cell_under_test_id(connection, cell_under_test)
                values["cell_under_test_id"] = cell
            row = self._row(connection, session)._asdict()
            if changed := [name for name, value in values.items() if value != row[name]]:
                # By this, `sync` tells a later edit from one made in a restored backup.
                what = ", ".join(name.removesuffix("_id").replace("_", " ") for name in changed)
                event = Event(row["duration_s"], datetime.now(UTC), "edited", f"Edited: {what}.")
                session_rows.write_event(connection, session, event)
                update_session(connection, session, **values)

    def describe_cell(
        self,
        *serials: str,
        type: str | None = None,
        lot: str | None = None,
        mass_g: float | None = None,
        notes: str | None = None,
    ) -> None:
        """Change what is given, of all these cells or of none. They need not have a session yet.

        An empty text, or a mass of 0, takes that away.
        """
        self._database.check_is_own()
        with self._database.writing() as connection:
            for serial in serials:
                cell_rows.describe_cell(
                    connection, serial, type=type, lot=lot, mass_g=mass_g, notes=notes
                )

    def set_grades(self, lot: str, grades: Sequence[Grade]) -> None:
        self._database.check_is_own()
        with self._database.writing() as connection:
            cell_rows.write_grades(connection, lot, grades)

    def delete(self, session: int) -> None:
        lock = self._claim(session)
        try:
            with self._database.writing() as connection:
                update_session(connection, session, status=Status.PARTIAL.value)
        finally:
            lock.release()
        bulk.remove_abandoned(self._database)

    def backup(self, target: Path, progress: Progress = no_progress) -> None:
        """Copy the store as it is at this moment, while runs go on."""
        if self._database.path is None:
            raise InputError(f"{self.name} is a shared copy. Back it up with PostgreSQL's tools.")
        if target.exists():
            raise InputError(f"{target} exists already. Choose a new name for the backup.")

        def report(_status: int, remaining: int, total: int) -> None:
            progress(1 - remaining / total, "Copying the store")

        with self._database.reading() as connection, replacing(target) as scratch:
            # Without an open snapshot the copy would start again at each commit of a run.
            connection.exec_driver_sql("SELECT count(*) FROM sessions").all()
            original = connection.connection.driver_connection
            assert original is not None
            try:
                with closing(sqlite3.connect(scratch, isolation_level=None)) as copy:
                    # A share has no shared memory for a log, and in this mode none is needed.
                    copy.execute("PRAGMA locking_mode = EXCLUSIVE")
                    original.backup(copy, pages=2048, progress=report)
                    # One plain file that reads anywhere, and does not bear its original's mark.
                    copy.execute("PRAGMA journal_mode = DELETE").fetchone()
                    copy.execute("PRAGMA user_version = 0")
            except sqlite3.Error as error:
                raise StoreError(f"The backup {target} could not be written: {error}.") from error

    def _require_own(self, session: int) -> WriterLock:
        """Refuse a shared copy or an unknown session. Returns the session's lock, unclaimed."""
        return WriterLock(self._database.file, self.session(session).uid)

    def _claim(self, session: int) -> WriterLock:
        lock = self._require_own(session)
        if not lock.claim():
            raise InputError(f"Session {session} is still running. Stop it first.")
        return lock
