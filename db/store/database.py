"""Connections and transactions, on a SQLite file or a PostgreSQL server."""

import sqlite3
import time
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from itertools import chain
from pathlib import Path
from typing import Any

import sqlalchemy as sa

from cellbench.db.migrations.upgrade import stored_revision, upgrade
from cellbench.db.store import schema
from cellbench.db.store.locks import setup_lock
from cellbench.db.store.records import StoreError
from cellbench.estimation.core.errors import InputError

_APPLICATION_ID = b"CELB"
_LOCK_WAIT_S = 10
_LOCK_ATTEMPT_MS = 100
# Older SQLite builds take no more than 999.
_VALUES_PER_STATEMENT = 900


class Database:
    """Any thread may use it. Every failure comes out as a `StoreError` that names the store."""

    def __init__(self, engine: sa.Engine, name: str, path: Path | None) -> None:
        self._engine = engine
        self.name = name
        """For messages. It never holds a password."""
        self.path = path
        """The SQLite file, or None for a server."""

    @property
    def file(self) -> Path:
        """The SQLite file, for the work that only a bench's own store can take."""
        if self.path is None:
            raise InputError(
                f"{self.name} is a shared copy, which only 'cellbench sync' fills. Run, import, "
                "edit, delete and back up in the bench's own store."
            )
        return self.path

    @contextmanager
    def reading(self) -> Iterator[sa.Connection]:
        """One consistent view, which neither waits for a writer nor holds one up."""
        begin = "BEGIN" if self.path else "SET TRANSACTION ISOLATION LEVEL REPEATABLE READ"
        with self._explained("read"), self._engine.connect() as connection:
            connection.exec_driver_sql(begin)
            yield connection

    @contextmanager
    def writing(self) -> Iterator[sa.Connection]:
        """One transaction, on disk when the block ends. Keep it short: runs wait for it."""
        with self._explained("written"), self._engine.begin() as connection:
            if self.path:
                _take_write_lock(connection)
            yield connection

    def close(self) -> None:
        self._engine.dispose()

    @contextmanager
    def _explained(self, verb: str) -> Iterator[None]:
        try:
            yield
        except sa.exc.DBAPIError as error:
            cause = str(error.orig).strip().partition("\n")[0]
            raise StoreError(f"The store {self.name} could not be {verb}: {cause}.") from None

    def migrate(self) -> None:
        with self.reading() as connection:
            if stored_revision(connection, self.name) == schema.REVISION:
                return
        with self.writing() as connection:
            number = int.from_bytes(_APPLICATION_ID)
            # On a server, two PCs may both find it empty: the second must wait.
            claim = (
                f"PRAGMA application_id = {number}"
                if self.path
                else f"SELECT pg_advisory_xact_lock({number})"
            )
            connection.exec_driver_sql(claim)
            upgrade(connection)


def _take_write_lock(connection: sa.Connection) -> None:
    """At the start, since taking it later would fail at once instead of waiting.

    SQLite asks ever more rarely the longer it has waited, so among many channels the one that
    has waited longest would starve. Short attempts give each the same chance.
    """
    deadline = time.monotonic() + _LOCK_WAIT_S
    connection.exec_driver_sql(f"PRAGMA busy_timeout = {_LOCK_ATTEMPT_MS}")
    try:
        while True:
            try:
                connection.exec_driver_sql("BEGIN IMMEDIATE")
                return
            except sa.exc.OperationalError as error:
                busy = getattr(error.orig, "sqlite_errorname", "").startswith("SQLITE_BUSY")
                if not busy or time.monotonic() > deadline:
                    raise
    finally:
        connection.exec_driver_sql(f"PRAGMA busy_timeout = {1000 * _LOCK_WAIT_S:.0f}")


def insert_rows(
    connection: sa.Connection, table: sa.Table, rows: Sequence[tuple[Any, ...]]
) -> None:
    """Insert whole rows, several times faster than through named parameters."""
    mark = "?" if connection.dialect.paramstyle == "qmark" else "%s"
    marks = f"({', '.join([mark] * len(table.columns))})"
    insert = f"INSERT INTO {table.name} ({', '.join(table.columns.keys())}) VALUES "
    size = _VALUES_PER_STATEMENT // len(table.columns)
    grouped = len(rows) - len(rows) % size
    if grouped:
        groups = [tuple(chain(*rows[start : start + size])) for start in range(0, grouped, size)]
        connection.exec_driver_sql(insert + ", ".join([marks] * size), groups)
    if rest := list(rows[grouped:]):
        connection.exec_driver_sql(insert + marks, rest)


def open_file(path: Path) -> Database:
    """The store in a SQLite file, which is made if it does not exist."""
    path = path.resolve()
    if not path.parent.is_dir():
        raise InputError(f"The folder of the store {path} does not exist.")
    engine = sa.create_engine(
        sa.URL.create("sqlite", database=str(path)),
        connect_args={"timeout": _LOCK_WAIT_S, "isolation_level": None},
        max_overflow=-1,
    )
    sa.event.listen(engine, "connect", _configure_sqlite)
    database = Database(engine, str(path), path)
    try:
        _refuse_foreign_file(path)
        # Several channels may start at once on a store that does not exist yet.
        with setup_lock(path):
            database.migrate()
            _use_write_ahead_log(path)
    except BaseException:
        database.close()
        raise
    return database


def _refuse_foreign_file(path: Path) -> None:
    if not path.exists():
        return
    size = path.stat().st_size
    # Asked through SQLite: closing a plain handle would drop this process's locks on the file.
    try:
        uri = f"{path.as_uri()}?mode=ro&immutable=1"
        with closing(sqlite3.connect(uri, uri=True)) as connection:
            # Tolerates a page count that a checkpoint under way has not yet made true.
            connection.execute("PRAGMA writable_schema = ON")
            (owner,) = connection.execute("PRAGMA application_id").fetchone()
    except sqlite3.Error as error:
        raise InputError(f"{path} is not a Cellbench store: {error}.") from error
    if owner != int.from_bytes(_APPLICATION_ID) and size > 0:
        raise InputError(f"{path} is not a Cellbench store, so it was left untouched.")


def _configure_sqlite(connection: sqlite3.Connection, _record: object) -> None:
    connection.execute("PRAGMA synchronous = FULL")
    connection.execute("PRAGMA foreign_keys = ON")


def _use_write_ahead_log(path: Path) -> None:
    """Lets readers and a run work at once. It comes after the first migration, so that the
    application id is in the file itself and not only in its log."""
    try:
        with closing(sqlite3.connect(path, timeout=_LOCK_WAIT_S)) as connection:
            connection.execute("PRAGMA journal_mode = WAL")
    except sqlite3.Error as error:
        if error.sqlite_errorcode != sqlite3.SQLITE_READONLY:
            raise StoreError(f"The store {path} could not be opened: {error}.") from error
