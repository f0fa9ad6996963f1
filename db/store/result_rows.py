"""A protocol's results and revisions, to and from the rows of their tables."""

import dataclasses
import math
from collections.abc import Collection, Mapping
from typing import Any

import sqlalchemy as sa

from cellbench.db.store import schema
from cellbench.db.store.records import Result, Revision, storable


def write_numbered(
    connection: sa.Connection,
    table: sa.Table,
    session: int,
    records: Collection[Result] | Collection[Revision],
) -> None:
    """Each replaces the row of its number."""
    if not records:
        return
    rows = [
        {"session_id": session} | {name: _plain(value) for name, value in vars(each).items()}
        for each in records
    ]
    same = (table.c.session_id == session) & (table.c.number == sa.bindparam("replaced"))
    connection.execute(table.delete().where(same), [{"replaced": row["number"]} for row in rows])
    connection.execute(table.insert(), rows)


def read_results(connection: sa.Connection, session: int) -> list[Result]:
    return _read(connection, schema.results, Result, session)


def read_revisions(connection: sa.Connection, session: int) -> list[Revision]:
    return _read(connection, schema.revisions, Revision, session)


def _read(connection: sa.Connection, table: sa.Table, kind: Any, session: int) -> list[Any]:
    wanted = (table.c[field.name] for field in dataclasses.fields(kind))
    query = sa.select(*wanted).where(table.c.session_id == session).order_by(table.c.number)
    return [kind(*row) for row in connection.execute(query)]


def _plain(value: object) -> object:
    if isinstance(value, str):
        return storable(value)
    if isinstance(value, Mapping):
        return dict(value)
    return None if isinstance(value, float) and not math.isfinite(value) else value
