"""Copying a bench's sessions to a lab's shared store.

Every transaction locks the session's copy and starts from what that copy really holds. So a
sync may be repeated, cut off or run from several PCs at once. No session is ever deleted there.
A copy is only ever continued: a session with another history gets a copy of its own.
"""

from dataclasses import dataclass
from typing import Any

import sqlalchemy as sa

from cellbench.db.store import analyses, schema
from cellbench.db.store.appender import SessionEnd
from cellbench.db.store.cell_rows import cell_under_test_id
from cellbench.db.store.database import Database
from cellbench.db.store.lineage import Standing, branch_uid, rows_meet, standing
from cellbench.db.store.lot_copy import LotsCopied, copy_lots
from cellbench.db.store.queue_rows import copy_queues
from cellbench.db.store.reader import StoreReader
from cellbench.db.store.records import Session, Status
from cellbench.db.store.sample_rows import read_labels
from cellbench.db.store.summary_copy import SummaryCopy
from cellbench.estimation.core.progress import Progress, no_progress, portion

_VALUES_PER_COMMIT = 200_000
_ESTIMATES_PER_COMMIT = 20_000
_NOT_COPIED = -1
_TELLTALES = ("revision", "sample_count", "duration_s", "ended_at", "at", "name", "notes", "tags")
_NEWER_TABLES = (schema.results, schema.revisions)
_sessions = schema.sessions


@dataclass(frozen=True)
class Copied:
    session: int
    shared_session: int
    """Its number in the shared store."""
    samples: int
    """How many this sync added."""
    diverged_from: int | None = None
    """The number there of the session's first history, if this is another."""


@dataclass(frozen=True)
class Outdated:
    """A session whose copy has more than it has, as in a backup."""

    session: int
    shared_session: int


@dataclass(frozen=True)
class Synced:
    copied: list[Copied]
    outdated: list[Outdated]
    lots: LotsCopied


class _OtherHistoryError(Exception):
    pass


def sync(own: Database, shared: Database, progress: Progress = no_progress) -> Synced:
    """Send the shared store all that it lacks."""
    there, here = _Summary(shared), _Summary(own)
    sessions = StoreReader(own).sessions()
    lots = copy_lots(own, shared, {each.cell_under_test for each in sessions})
    copy_queues(own, shared)
    # They would become part of another cell's history.
    held_back = {each.serial for each in lots.clashes}
    sessions = [each for each in sessions if each.cell_under_test not in held_back]
    changed = [each for each in sessions if not there.has_all_of(each, here)]
    results = [
        _copy(own, shared, session, portion(progress, n / len(changed), (n + 1) / len(changed)))
        for n, session in enumerate(changed)
    ]
    return Synced(
        [each for each in results if isinstance(each, Copied)],
        [each for each in results if isinstance(each, Outdated)],
        lots,
    )


class _Summary:
    """Enough of a store to pass over the sessions that have not changed, in a few queries."""

    def __init__(self, database: Database) -> None:
        events, table = schema.events, schema.analyses
        latest = sa.select(sa.func.max(events.c.id)).where(events.c.session_id == _sessions.c.id)
        event = events.alias()
        with_latest = _sessions.outerjoin(event, event.c.id == latest.scalar_subquery())
        query = sa.select(_sessions, event.c.at).select_from(with_latest)
        self.analyses: dict[int, set[str]] = {}
        with database.reading() as connection:
            self.sessions = {row.uid: row for row in connection.execute(query)}
            visible = sa.select(table.c.session_id, table.c.uid).where(table.c.visible)
            for session, uid in connection.execute(visible):
                self.analyses.setdefault(session, set()).add(uid)

    def has_all_of(self, session: Session, own: "_Summary") -> bool:
        ours, branch = own.sessions.get(session.uid), 0
        while ours and (copy := self.sessions.get(branch_uid(session.uid, branch))):
            analysed = {branch_uid(uid, branch) for uid in own.analyses.get(ours.id, ())}
            if (
                # A killed run changes its status without writing anything.
                copy.status == session.status
                and all(getattr(copy, name) == getattr(ours, name) for name in _TELLTALES)
                and analysed <= self.analyses.get(copy.id, set())
            ):
                return True
            branch += 1
        return False


def _copy(
    own: Database, shared: Database, session: Session, progress: Progress
) -> Copied | Outdated:
    first, branch = None, 0
    while True:
        copy = _SessionCopy(own, shared, session, branch)
        target = copy.create()
        try:
            return copy.run(target, first, progress)
        except _OtherHistoryError:
            first, branch = first or target, branch + 1


class _SessionCopy:
    def __init__(self, own: Database, shared: Database, session: Session, branch: int) -> None:
        self._branch = branch
        self._own = own
        self._shared = shared
        self._reader = StoreReader(own)
        self._number = session.number
        self._activity = f"Copying session {session.number}"
        # Read first: whatever changes from here on has a later revision, and is copied next time.
        (row,) = self._rows(_sessions, _sessions.c.id == session.number)
        self._row = row | {"uid": branch_uid(session.uid, branch)}
        self._summaries = SummaryCopy(own, session.number)
        self._session = self._reader.session(session.number)

    def run(self, target: int, first: int | None, progress: Progress) -> Copied | Outdated:
        progress(0, self._activity)
        with self._shared.writing() as connection:
            self._lock(connection)
            if self._is_outdated(connection, target):
                return Outdated(self._number, target)
        added = self._copy_samples(target, portion(progress, 0, 0.8))
        owned = (schema.analyses.c.session_id == self._number) & schema.analyses.c.visible
        for row in self._rows(schema.analyses, owned):
            analysis = row | {"uid": branch_uid(row["uid"], self._branch)}
            self._copy_analysis(target, analysis, portion(progress, 0.8, 1))
        self._publish(target)
        self._summaries.write(self._shared, target)
        return Copied(self._number, target, added, first)

    def _is_outdated(self, shared: sa.Connection, target: int) -> bool:
        """Call it with the copy locked, so that what it is compared with is the later."""
        with self._own.reading() as own:
            ours = standing((own, self._number), (shared, target))
            unsent = {branch_uid(uid, self._branch) for uid in _analysis_uids(own, self._number)}
            revision = own.scalar(_revision_of(self._number))
        unsent -= _analysis_uids(shared, target)
        if ours is Standing.LEVEL and revision < shared.scalar(_revision_of(target)):
            # A status, a replay or the first release's edit is no event.
            return not unsent
        if ours is Standing.DIVERGED or (ours is Standing.BEHIND and unsent):
            raise _OtherHistoryError
        return ours is Standing.BEHIND

    def create(self) -> int:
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
                # Another PC may be sending another history.
                with self._own.reading() as own:
                    if not rows_meet((own, self._number), (connection, target)):
                        raise _OtherHistoryError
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
        # A store that is older gains these tables only for a session that needs them.
        newer = [table for table in _NEWER_TABLES if self._has_rows_in(table)]
        if not all(map(self._shared.has, newer)):
            self._shared.upgrade()
        with self._shared.writing() as connection:
            self._lock(connection)
            if self._is_outdated(connection, target):
                return
            for table in (schema.provenances, schema.steps, schema.events, *newer):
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

    def _has_rows_in(self, table: sa.Table) -> bool:
        if not self._own.has(table):
            return False
        query = sa.select(sa.exists().where(table.c.session_id == self._number))
        with self._own.reading() as connection:
            return bool(connection.scalar(query))

    def _rows(self, table: sa.Table, condition: sa.ColumnElement[bool]) -> list[dict[str, Any]]:
        query = table.select().where(condition).order_by(*table.primary_key)
        with self._own.reading() as connection:
            return [dict(row) for row in connection.execute(query).mappings()]

    def _lock(self, connection: sa.Connection) -> None:
        """Wait for any other sync of this session. SQLite has only one writer anyway."""
        if self._shared.path is None:
            key = sa.cast(int(self._row["uid"][:15], 16), sa.BigInteger)
            connection.execute(sa.select(sa.func.pg_advisory_xact_lock(key)))


def _revision_of(session: int) -> sa.Select[Any]:
    return sa.select(_sessions.c.revision).where(_sessions.c.id == session)


def _analysis_uids(connection: sa.Connection, session: int) -> set[str]:
    table = schema.analyses
    return set(
        connection.scalars(
            sa.select(table.c.uid).where(table.c.session_id == session, table.c.visible)
        )
    )


def _without_id(row: dict[str, Any]) -> dict[str, Any]:
    """The shared store numbers its rows itself, so that PCs cannot clash."""
    return {name: value for name, value in row.items() if name != "id"}


def _insert(connection: sa.Connection, table: sa.Table, row: dict[str, Any]) -> int:
    insert = table.insert().values(_without_id(row)).returning(table.c.id)
    return int(connection.execute(insert).scalar_one())
