"""Figures that are kept with a session, so that hundreds are read in a few queries.

They are derived data, like the summaries. Any that are stale or damaged are made again, and any
that cannot be kept are used all the same.
"""

import hashlib
import json
import logging
from collections.abc import Callable, Sequence
from functools import cache
from importlib.metadata import version
from typing import Any

import sqlalchemy as sa

from cellbench.db.store import schema
from cellbench.db.store.database import Database, in_batches, insert_rows
from cellbench.db.store.records import Session, StoreError
from cellbench.estimation.core.progress import Progress, in_turn

FORMAT = 3
"""Raise it when a figure changes between releases. Each release makes its own anyway."""

Sources = Sequence[Session]
"""What some figures are made from. They are kept with the last."""

# Work that is cancelled is not lost, and no write is long.
_MADE_BETWEEN_KEEPS = 50
_table = schema.figures


def kept_or_made(
    database: Database,
    kind: str,
    wanted: Sequence[Sources],
    make: Callable[[Sources, Progress], Any],
    progress: Progress,
) -> list[Any]:
    """For each of `wanted`, what `make` gives, as it comes back from JSON."""
    # Before anything is made: what changes meanwhile has a later revision, and is made again.
    stamps = _stamps(database, wanted)
    kept = _read(database, kind, [sources[-1].number for sources in wanted])
    contents: dict[int, str] = {}
    for at, sources in enumerate(wanted):
        digest, content = kept.get(sources[-1].number, ("", ""))
        if digest == _digest(stamps[at], content):
            contents[at] = content
    missing = [at for at in range(len(wanted)) if at not in contents]
    rows: dict[int, tuple[int, str, str, str]] = {}
    try:
        for at, part in in_turn(missing, progress):
            last = wanted[at][-1]
            part(0, "Reading the sessions")
            contents[at] = content = json.dumps(make(wanted[at], part))
            if not any(each.status.is_live for each in wanted[at]):
                rows[last.number] = (last.number, kind, _digest(stamps[at], content), content)
            if len(rows) >= _MADE_BETWEEN_KEEPS:
                _keep(database, kind, rows)
                rows = {}
    finally:
        _keep(database, kind, rows)
    return [json.loads(contents[at]) for at in range(len(wanted))]


def _stamps(database: Database, wanted: Sequence[Sources]) -> list[str]:
    """Each changes with anything that its figures depend on. A killed run changes its status
    without writing, so that is in it too."""
    sessions = schema.sessions
    query = sa.select(sessions.c.id, sessions.c.revision)
    with database.reading() as connection:
        revisions = {
            row.id: row.revision
            for some in in_batches([each.number for sources in wanted for each in sources])
            for row in connection.execute(query.where(sessions.c.id.in_(some)))
        }
    return [
        " ".join(f"{s.uid} {revisions.get(s.number)} {s.status} {s.sample_count}" for s in sources)
        for sources in wanted
    ]


def _digest(stamp: str, content: object) -> str:
    return hashlib.sha256(f"{_maker()} {stamp} {content}".encode()).hexdigest()[:32]


@cache
def _maker() -> str:
    return f"{version('cellbench')} {FORMAT}"


def _read(database: Database, kind: str, numbers: Sequence[int]) -> dict[int, tuple[str, str]]:
    if not database.has(_table):
        return {}
    query = _table.select().where(_table.c.kind == kind)
    with database.reading() as connection:
        return {
            row.session_id: (row.digest, row.content)
            for some in in_batches(numbers)
            for row in connection.execute(query.where(_table.c.session_id.in_(some)))
        }


def _keep(database: Database, kind: str, rows: dict[int, tuple[int, str, str, str]]) -> None:
    """If the store takes them at once. Nothing depends on that but speed."""
    if not (rows and database.takes_derived_data and database.has(_table)):
        return
    try:
        with database.writing_if_free() as connection:
            old = (_table.c.kind == kind) & _table.c.session_id.in_(rows)
            connection.execute(_table.delete().where(old))
            insert_rows(connection, _table, list(rows.values()))
    except StoreError as error:
        logging.info("The figures of %d sessions were not kept. %s", len(rows), error)
