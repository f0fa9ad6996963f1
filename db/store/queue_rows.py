"""The channels' queues to and from the rows of their tables. What a test says is the engine's."""

import socket
from collections.abc import Mapping, Sequence
from datetime import UTC, datetime
from typing import Any, NamedTuple

import sqlalchemy as sa

from cellbench.db.store import schema
from cellbench.db.store.database import Database

_tests, _queues = schema.queued_tests, schema.queues


class QueueRow(NamedTuple):
    number: int
    station: str
    """In a shared store, the PC and the store that it waits in."""
    channel: str
    test: dict[str, Any]


class QueueRows:
    def __init__(self, database: Database) -> None:
        self._database = database

    def read(self, channel: str | None = None) -> tuple[list[QueueRow], dict[str, Any]]:
        """The tests in their order, and each queue's state by its channel."""
        if not self._database.has(_tests):
            return [], {}
        tests = sa.select(_tests.c.id, _tests.c.station, _tests.c.channel, _tests.c.test)
        tests = tests.order_by(_tests.c.station, _tests.c.position)
        if channel is not None:
            tests = tests.where(_tests.c.channel == channel)
        with self._database.reading() as connection:
            rows = [QueueRow(*row) for row in connection.execute(tests)]
            return rows, {row.channel: row.state for row in connection.execute(_queues.select())}

    def add(self, tests: Sequence[tuple[str, Mapping[str, Any]]]) -> list[int]:
        """Puts each at the end of its channel's queue, all or none, and returns their numbers."""
        self._database.check_is_own()
        with self._database.writing() as connection:
            last = connection.scalar(sa.select(sa.func.max(_tests.c.position))) or 0
            insert = _tests.insert().values(station="", added_at=datetime.now(UTC))
            return [
                connection.scalars(
                    insert.values(channel=channel, position=at, test=test).returning(_tests.c.id)
                ).one()
                for at, (channel, test) in enumerate(tests, last + 1)
            ]

    def remove(self, numbers: Sequence[int]) -> None:
        self._database.check_is_own()
        with self._database.writing() as connection:
            connection.execute(_tests.delete().where(_tests.c.id.in_(numbers)))

    def reorder(self, numbers: Sequence[int]) -> None:
        """Those of one channel, in their new order."""
        self._database.check_is_own()
        with self._database.writing() as connection:
            for at, number in enumerate(numbers, -len(numbers)):
                connection.execute(_tests.update().where(_tests.c.id == number).values(position=at))

    def set_state(self, channel: str, state: Mapping[str, Any]) -> None:
        self._database.check_is_own()
        with self._database.writing() as connection:
            connection.execute(_queues.delete().where(_queues.c.channel == channel))
            connection.execute(_queues.insert().values(channel=channel, state=state))


def copy_queues(own: Database, shared: Database) -> None:
    """Replaces what the shared store shows as waiting in this one."""
    station, rows = f"{socket.gethostname()}:{own.name}", []
    if own.has(_tests):
        wanted = sa.select(_tests.c.channel, _tests.c.position, _tests.c.added_at, _tests.c.test)
        with own.reading() as connection:
            rows = [{**row, "station": station} for row in connection.execute(wanted).mappings()]
    if rows and not shared.has(_tests):
        shared.upgrade()
    if shared.has(_tests):
        with shared.writing() as connection:
            connection.execute(_tests.delete().where(_tests.c.station == station))
            if rows:
                connection.execute(_tests.insert(), rows)
