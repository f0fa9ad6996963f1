"""Copying a bench's sessions to a lab's shared store.

Every transaction locks the session's copy and starts from what that copy really holds. So a
sync may be repeated, cut off or run from several PCs at once. No session is ever deleted there.
"""

from dataclasses import dataclass
from typing import Any

import sqlalchemy as sa

from cellbench.db.store import analyses, schema
from cellbench.db.store.appender import SessionEnd
from cellbench.db.store.database import Database
from cellbench.db.store.reader import StoreReader
from cellbench.db.store.records import Session, Status
from cellbench.db.store.sample_rows import read_labels
from cellbench.db.store.session_rows import cell_under_test_id
from cellbench.estimation.core.progress import Progress, no_progress, portion

_VALUES_PER_COMMIT = 200_000
_ESTIMATES_PER_COMMIT = 20_000
_NOT_COPIED = -1
_sessions = schema.sessions


@dataclass(frozen=True)
class Copied:
    session: int
    shared_session: int
    """Its number in the shared store."""
    samples: int
    """How many this sync added."""


def sync(own: Database, shared: Database, progress: Progress = no_progress) -> list[Copied]:
    """Bring the shared store up to date, and return the sessions that were behind."""
    query = sa.select(_sessions.c.uid, _sessions.c.revision, _sessions.c.status)
    with shared.reading() as connection:
        held = {row.uid: row for row in connection.execute(query)}
    with own.reading() as connection:
        revisions = {row.uid: row.revision for row in connection.execute(query)}

    def is_behind(session: Session) -> bool:
        copy, revision = held.get(session.uid), revisions.get(session.uid, _NOT_COPIED)
        if copy is None or copy.revision < revision:
            return True
        # A killed run changes its status without writing anything.
        return bool(copy.revision == revision and copy.status != session.status)

    behind = list(filter(is_behind, StoreReader(own).sessions()))
    return [
        _SessionCopy(own, shared, session).run(
            portion(progress, n / len(behind), (n + 1) / len(behind))
        )
        for n, session in enumerate(behind)
    ]


class _SessionCopy:
    def __init__(self, own: Database, shared: Database, session: Session) -> None:
        self._own = own
        self._shared = shared
        self._reader = StoreReader(own)
        self._number = session.number
        self._activity = f"Copying session {session.number}"
        # Read first: whatever changes from here on has a later revision, and is copied next time.
        (self._row,) = self._rows(_sessions, _sessions.c.id == session.number)
        self._session = self._reader.session(session.number)

    def run(self, progress: Progress) -> Copied:
        progress(0, self._activity)
        target = self._create()
        added = self._copy_samples(target, portion(progress, 0, 0.8))
        owned = (schema.analyses.c.session_id == self._number) & schema.analyses.c.visible
        for analysis in self._rows(schema.analyses, owned):
            self._copy_analysis(target, analysis, portion(progress, 0.8, 1))
        self._publish(target)
        return Copied(self._number, target, added)

    def _create(self) -> int:
        """The copy's number. A new copy stays hidden until it is whole."""
        existing = sa.select(_sessions.c.id).where(_sessions.c.uid == self._row["uid"])
        with self._shared.writing() as connection:
            self._lock(connection)
            if (target := connection.scalar(existing)) is not None:
                return int(target)
            hidden = {"status": Status.PARTIAL.value, "revision": _NOT_COPIED, "sample_count": 0}
            return _insert(connection, _sessions, self._row | hidden | {"cell_under_test_id": None})

    def _copy_samples(self, target: int, progress: Progress) -> int:
        with self._own.reading() as connection:
            stride = max(_VALUES_PER_COMMIT // (4 + len(read_labels(connection, self._number))), 1)
        added, total = 0, self._session.sample_count
        while True:
            with self._shared.writing() as connection:
                self._lock(connection)
                end = SessionEnd.read(connection, target)
                if end.row_count >= total:
                    return added
                block = self._reader.samples(
                    self._number, end.row_count, min(end.row_count + stride, total)
                )
                end.extended(block).write(connection)
                # Still behind, whatever the append counted.
                connection.execute(
                    _sessions.update().where(_sessions.c.id == target).values(revision=_NOT_COPIED)
                )
            added += len(block)
            progress((end.row_count + len(block)) / total, self._activity)

    def _copy_analysis(self, session: int, row: dict[str, Any], progress: Progress) -> None:
        table, source = schema.analyses, row["id"]
        with self._shared.writing() as connection:
            self._lock(connection)
            target = connection.scalar(sa.select(table.c.id).where(table.c.uid == row["uid"]))
            if target is None:
                target = _insert(connection, table, row | {"session_id": session, "visible": False})
        total = self._session.sample_count
        while copied := self._copy_some_estimates(source, target):
            progress(copied / total, self._activity)
        with self._shared.writing() as connection:
            self._lock(connection)
            self._replace(connection, schema.alarms.c.analysis_id, source, target)
            connection.execute(table.update().where(table.c.id == target).values(visible=True))

    def _copy_some_estimates(self, source: int, target: int) -> int:
        """How many rows the copy now has, or 0 if there were none to add."""
        with self._shared.writing() as connection:
            self._lock(connection)
            start = analyses.count_estimates(connection, target)
            stop = min(start + _ESTIMATES_PER_COMMIT, self._session.sample_count)
            table = self._reader.estimates(self._number, start, stop, analysis=source)
            blocks = analyses.encode_blocks(table) if stop > start else []
            analyses.append_estimates(connection, target, blocks)
            return analyses.count_estimates(connection, target) if blocks else 0

    def _publish(self, target: int) -> None:
        with self._shared.writing() as connection:
            self._lock(connection)
            for table in (schema.provenances, schema.steps, schema.events):
                self._replace(connection, table.c.session_id, self._number, target)
            values = self._row | {
                "status": self._session.status.value,
                "reason": self._session.reason,
                "cell_under_test_id": cell_under_test_id(connection, self._session.cell_under_test),
            }
            for kept in ("id", "sample_count", "duration_s"):
                del values[kept]
            connection.execute(_sessions.update().where(_sessions.c.id == target).values(values))

    def _replace(
        self, connection: sa.Connection, owner: sa.Column[int], source: int, target: int
    ) -> None:
        table = owner.table
        rows = [row | {owner.name: target} for row in self._rows(table, owner == source)]
        connection.execute(table.delete().where(owner == target))
        if rows:
            connection.execute(table.insert(), [_without_id(row) for row in rows])

    def _rows(self, table: sa.Table, condition: sa.ColumnElement[bool]) -> list[dict[str, Any]]:
        query = table.select().where(condition).order_by(*table.primary_key)
        with self._own.reading() as connection:
            return [dict(row) for row in connection.execute(query).mappings()]

    def _lock(self, connection: sa.Connection) -> None:
        """Wait for any other sync of this session. SQLite has only one writer anyway."""
        if self._shared.path is None:
            key = sa.cast(int(self._row["uid"][:15], 16), sa.BigInteger)
            connection.execute(sa.select(sa.func.pg_advisory_xact_lock(key)))


def _without_id(row: dict[str, Any]) -> dict[str, Any]:
    """The shared store numbers its rows itself, so that PCs cannot clash."""
    return {name: value for name, value in row.items() if name != "id"}


def _insert(connection: sa.Connection, table: sa.Table, row: dict[str, Any]) -> int:
    insert = table.insert().values(_without_id(row)).returning(table.c.id)
    return int(connection.execute(insert).scalar_one())
