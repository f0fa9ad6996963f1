"""Sending a session's summaries and figures along, so its copy's readers need not make them."""

import logging

import sqlalchemy as sa

from cellbench.db.store import schema
from cellbench.db.store.database import Database
from cellbench.db.store.records import StoreError

_TABLES = (schema.summaries, schema.summary_parts, schema.figures)


class SummaryCopy:
    """Make it before the session's rows are counted, so that it is never ahead of those sent."""

    def __init__(self, own: Database, session: int) -> None:
        self._rows: dict[sa.Table, list[dict[str, object]]] = {}
        tables = list(filter(own.has, _TABLES))
        with own.reading() as connection:
            for table in tables:
                found = connection.execute(table.select().where(table.c.session_id == session))
                if rows := [dict(row) for row in found.mappings()]:
                    self._rows[table] = rows

    def write(self, shared: Database, target: int) -> None:
        """A failure costs only speed, so it does not fail the sync."""
        if not self._rows:
            return
        try:
            if not all(map(shared.has, self._rows)):
                shared.upgrade()
            with shared.writing() as connection:
                for table, rows in self._rows.items():
                    connection.execute(table.delete().where(table.c.session_id == target))
                    connection.execute(table.insert(), [r | {"session_id": target} for r in rows])
        except StoreError as error:
            logging.info("The summaries were not sent. %s", error)
