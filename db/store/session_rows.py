"""Sessions to and from the rows of their tables."""

import dataclasses
from datetime import UTC, datetime
from importlib.metadata import version
from typing import Any, TypeVar, cast

import sqlalchemy as sa

from cellbench.db.store import schema
from cellbench.db.store.cell_rows import cell_under_test_id, file_cell
from cellbench.db.store.records import (
    Event,
    NewSession,
    Provenance,
    Session,
    Status,
    StepRecord,
    checked_label,
    storable,
)
from cellbench.estimation.core.errors import InputError

START_IS_KNOWN = "start_is_known"
"""In an import's details: its start is the log's own, and not the time of the import."""

Record = TypeVar("Record")
_LARGEST_NUMBER = 2**31 - 1
_sessions = schema.sessions
_cells = schema.cells_under_test

VISIBLE_SESSIONS = (
    sa.select(_sessions, _cells.c.name.label("cell_under_test"))
    .select_from(_sessions.outerjoin(_cells))
    .where(_sessions.c.status != Status.PARTIAL.value)
    .order_by(_sessions.c.id)
)


def to_record(kind: type[Record], row: sa.Row[Any], /, **converted: object) -> Record:
    """Each field comes from the column of its name, unless it is among `converted`."""
    names = (field.name for field in dataclasses.fields(cast(Any, kind)))
    values = row._asdict() | converted
    return kind(**{name: values[name] for name in names})


def to_session(row: sa.Row[Any]) -> Session:
    return to_record(Session, row, number=row.id, status=Status(row.status), tags=tuple(row.tags))


def session_row(connection: sa.Connection, session: int, store_name: str) -> sa.Row[Any]:
    query = VISIBLE_SESSIONS.where(_sessions.c.id == session)
    row = connection.execute(query).first() if 0 < session <= _LARGEST_NUMBER else None
    if row is None:
        raise InputError(f"There is no session {session} in {store_name}.")
    return row


def insert_session(connection: sa.Connection, new: NewSession, uid: str, status: Status) -> int:
    insert = _sessions.insert().values(
        uid=uid,
        revision=0,
        name=storable(new.name),
        status=status.value,
        reason="",
        simulated=new.simulated,
        bench=storable(new.bench),
        started_at=new.started_at or datetime.now(UTC),
        program_version=version("cellbench"),
        source_digest=new.source_digest,
        sample_count=0,
        duration_s=0.0,
        tags=[],
        notes="",
        healthy=False,
    )
    number = int(connection.execute(insert.returning(_sessions.c.id)).scalar_one())
    _attach_cell(connection, number, new)
    if new.queued_test is not None:
        queued = schema.queued_tests
        if not connection.execute(queued.delete().where(queued.c.id == new.queued_test)).rowcount:
            raise InputError(f"Test {new.queued_test} was removed from its queue.")
    details = dict(new.provenance.details)
    if operator := checked_label(new.operator, "operator"):
        details["operator"] = operator
    if new.started_at and status is Status.PARTIAL:
        details[START_IS_KNOWN] = True
    provenance = {**vars(new.provenance), "details": details}
    connection.execute(schema.provenances.insert().values(session_id=number, **provenance))
    return number


def is_start_known(session: Session, provenance: Provenance) -> bool:
    # The first release did not note it, but only a file's start is a whole second.
    if session.status is not Status.IMPORTED or not session.started_at.microsecond:
        return True
    return START_IS_KNOWN in provenance.details


def _attach_cell(connection: sa.Connection, session: int, new: NewSession) -> None:
    lot = checked_label(new.lot, "lot")
    serial = storable(new.cell_under_test or "").strip() or (lot and f"{lot} #{session}")
    if (cell := cell_under_test_id(connection, serial)) is not None:
        same = _sessions.c.id == session
        connection.execute(_sessions.update().where(same).values(cell_under_test_id=cell))
        file_cell(connection, cell, new.cell_type, lot)


def update_session(connection: sa.Connection, number: int, **values: object) -> None:
    """Change a session's row, and count the change even if it lies in another table."""
    update = _sessions.update().where(_sessions.c.id == number)
    connection.execute(update.values(revision=_sessions.c.revision + 1, **values))


def write_step(connection: sa.Connection, session: int, step: StepRecord) -> None:
    table = schema.steps
    values = {name.lower(): value for name, value in dataclasses.asdict(step).items()}
    same = (table.c.session_id == session) & (table.c.number == step.number)
    connection.execute(table.delete().where(same))
    connection.execute(table.insert(), {"session_id": session, **values})


def read_steps(connection: sa.Connection, session: int) -> list[StepRecord]:
    table = schema.steps
    wanted = (table.c[field.name.lower()] for field in dataclasses.fields(StepRecord))
    query = sa.select(*wanted).where(table.c.session_id == session).order_by(table.c.number)
    return [StepRecord(*row) for row in connection.execute(query)]


def write_event(connection: sa.Connection, session: int, event: Event) -> None:
    values = {**dataclasses.asdict(event), "message": storable(event.message)}
    connection.execute(schema.events.insert(), {"session_id": session, **values})


def read_events(connection: sa.Connection, session: int) -> list[Event]:
    table = schema.events
    query = sa.select(table.c.time_s, table.c.at, table.c.kind, table.c.message)
    query = query.where(table.c.session_id == session).order_by(table.c.id)
    return [Event(*row) for row in connection.execute(query)]
