"""Across all runs of a store, the rows that say what nobody has acknowledged."""

from collections.abc import Collection
from itertools import groupby

import sqlalchemy as sa

from cellbench.db.store import analyses, schema
from cellbench.db.store.records import Event, Status, StoredAlarm
from cellbench.estimation.core.alarms import TRIP

_sessions, _alarms, _analyses = schema.sessions, schema.alarms, schema.analyses
_OF_RUNS = _alarms.join(_analyses, (_alarms.c.analysis_id == _analyses.c.id) & _analyses.c.live)
_UNSEEN = _alarms.c.acknowledged_at.is_(None)
# One that is stored as under way may have lost its writer.
_MAY_HAVE_BROKEN_OFF = _sessions.c.status.in_(
    [each.value for each in (Status.TRIPPED, Status.INTERRUPTED, Status.RUNNING, Status.PAUSED)]
)
MAY_NEED_ATTENTION = _MAY_HAVE_BROKEN_OFF | _sessions.c.id.in_(
    sa.select(_analyses.c.session_id).select_from(_OF_RUNS).where(_UNSEEN)
)


def read_run_alarms(connection: sa.Connection) -> dict[int, list[StoredAlarm]]:
    """By session: those of its trips, and the others that are not acknowledged."""
    query = sa.select(_alarms, _analyses.c.session_id).select_from(_OF_RUNS)
    query = query.where(_UNSEEN | (_alarms.c.detector == TRIP))
    rows = connection.execute(query.order_by("session_id", _alarms.c.time_s, _alarms.c.id))
    by_session = groupby(rows, lambda row: row.session_id)
    return {session: analyses.to_stored_alarms(list(own)) for session, own in by_session}


def read_last_events(connection: sa.Connection, kinds: Collection[str]) -> dict[int, Event]:
    """By session that may have broken off: its last event of one of these kinds."""
    table = schema.events
    candidates = sa.select(_sessions.c.id).where(_MAY_HAVE_BROKEN_OFF)
    last = sa.select(sa.func.max(table.c.id)).group_by(table.c.session_id)
    last = last.where(table.c.session_id.in_(candidates), table.c.kind.in_(kinds))
    return {
        row.session_id: Event(row.time_s, row.at, row.kind, row.message)
        for row in connection.execute(table.select().where(table.c.id.in_(last.correlate(None))))
    }
