"""Connections and transactions, on a SQLite file or a PostgreSQL server."""

import sqlite3
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, contextmanager, nullcontext, suppress
from functools import partial
from itertools import chain
from pathlib import Path
from typing import Any

import sqlalchemy as sa

from cellbench.db.migrations.upgrade import (
    create,
    load_migrations,
    missing_tables,
    stored_revision,
    upgrade,
    upgrade_unannounced,
)
from cellbench.db.store import access, schema
from cellbench.db.store.locks import is_any_session_held, setup_lock
from cellbench.db.store.records import StoreError, StoreGoneError
from cellbench.db.store.wal import LOG_BYTES, WriteAheadLog
from cellbench.estimation.core.errors import InputError

_LOCK_WAIT_S = 10
_LOCK_ATTEMPT_MS = 100
_BRIEF_WAIT_S = 0.2
# Older SQLite builds take no more than 999.
_VALUES_PER_STATEMENT = 900
_NO_ROOM_OR_RIGHT = ("SQLITE_READONLY", "SQLITE_CANTOPEN", "SQLITE_FULL", "SQLITE_IOERR_SHM")


class Database:
    """Any thread may use it. Every failure comes out as a `StoreError` that names the store."""

    def __init__(
        self, engine: sa.Engine, name: str, path: Path | None, why_read_only: str = ""
    ) -> None:
        self._engine = engine
        self.name = name
        """For messages. It never holds a password."""
        self.path = path
        """The SQLite file, or None for a server."""
        self._why_read_only = why_read_only
        self._log: WriteAheadLog | None = None
        self._opening_log = threading.Lock()
        self._missing_tables: set[str] = set()

    @property
    def file(self) -> Path:
        """The SQLite file, for the changes that only a bench's own store can take."""
        self.check_is_own()
        assert self.path is not None
        return self.path

    def check_is_own(self) -> None:
        if self.path is None:
            raise InputError(
                f"{self.name} is a shared copy, which only 'cellbench sync' fills. Run, import, "
                "edit and delete in the bench's own store."
            )
        if self._why_read_only:
            raise access.unwritable(self.path, self._why_read_only)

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
        if self.path and self._missing_tables:
            self.upgrade()
        with self._transaction(_LOCK_WAIT_S) as connection:
            yield connection

    def has(self, table: sa.Table) -> bool:
        """An older store lacks some, until this program or another adds them."""
        if table.name in self._missing_tables:
            with self.reading() as connection:
                self._missing_tables = missing_tables(connection)
        return table.name not in self._missing_tables

    @property
    def takes_derived_data(self) -> bool:
        """Whether a reader may leave its results here. A backup stays as it is."""
        return (self.path is None or self._log is not None) and self.has(schema.summaries)

    @contextmanager
    def writing_if_free(self) -> Iterator[sa.Connection]:
        """Like `writing`, for what is not worth a wait."""
        with self._transaction(_BRIEF_WAIT_S) as connection:
            if not self.path:
                connection.exec_driver_sql(f"SET LOCAL lock_timeout = {1000 * _BRIEF_WAIT_S:.0f}")
            yield connection

    @contextmanager
    def _transaction(self, wait_s: float) -> Iterator[sa.Connection]:
        with self._explained("written"):
            log = self._open_log() if self.path else None
            with self._engine.begin() as connection:
                if log:
                    _take_write_lock(connection, wait_s)
                    log.check()
                yield connection
        if log:
            log.checkpoint_if_due(_LOCK_ATTEMPT_MS / 1000)

    def mark(self) -> None:
        """Makes the file differ from every copy made so far, so that their return is noticed."""
        with self._explained("written"):
            self._open_log().checkpoint(_LOCK_WAIT_S)

    def check_in_place(self) -> None:
        """Raises `StoreGoneError` once the store's files are no longer the ones opened."""
        with self._explained("read"):
            pass

    def close(self) -> None:
        self._engine.dispose()
        log, self._log = self._log, None
        if log:
            log.close()

    @contextmanager
    def _explained(self, verb: str) -> Iterator[None]:
        try:
            if self._log:
                self._log.check()
            yield
        except StoreGoneError:
            if self._log and self._log.loss():
                self._log.hand_back()
            raise
        except (sa.exc.DBAPIError, sqlite3.Error) as error:
            original = error.orig if isinstance(error, sa.exc.DBAPIError) else error
            cause = str(original).strip().partition("\n")[0]
            failure = StoreError(f"The store {self.name} could not be {verb}: {cause}.")
            # A server's error may hold the password.
            raise failure from (original if self.path else None)

    def _open_log(self) -> WriteAheadLog:
        """Lets readers and a run work at once. It waits for the first write, so that reading
        never changes a backup."""
        path = self.file
        with self._opening_log:
            if self._log is None:
                if not self._has_log():
                    with setup_lock(path), closing(_connect_to_write(path)) as connection:
                        connection.execute("PRAGMA journal_mode = WAL").fetchone()
                if not self._has_log():
                    why = "its disk allows no write-ahead log, as on a network share"
                    raise access.unwritable(path, why)
                self._log = WriteAheadLog(path, partial(_connect_to_write, path))
            return self._log

    def _has_log(self) -> bool:
        with self.reading() as connection:
            # The mode is known only once the file has been read.
            connection.exec_driver_sql("PRAGMA user_version").all()
            return bool(connection.exec_driver_sql("PRAGMA journal_mode").scalar() == "wal")

    def prepare(self) -> None:
        """Sets up a new store. One that has a log is watched, and brought to today's schema.

        Every released schema reads as it is, so any other waits for its first change.
        """
        with self.reading() as connection:
            revision = stored_revision(connection, self.name)
            is_old = revision not in (None, schema.REVISION)
            self._missing_tables = missing_tables(connection) if is_old else set()
        if revision is None:
            with setup_lock(self.file) if self.path else nullcontext():
                if self.path and not access.size_of(self.path):
                    # A program may still be using the index of a store that was deleted here.
                    with suppress(OSError):
                        access.index_file(self.path).unlink()
                self._create()
        if self.path and not self._why_read_only and (revision is None or self._has_log()):
            with self._explained("opened"):
                self._open_log()
            if is_old and (self._missing_tables or not self._may_serve_older_programs()):
                with suppress(StoreError):  # locked or full, and still to be read
                    self.upgrade(_BRIEF_WAIT_S)

    def upgrade(self, wait_s: float = _LOCK_WAIT_S) -> None:
        """Adds the tables that an older store lacks, without locking out anyone who uses it."""
        load_migrations()
        with self._transaction(wait_s) as connection:
            self._wait_for_other_pcs(connection)
            (upgrade_unannounced if self._may_serve_older_programs() else upgrade)(connection)
        self._missing_tables = set()

    def _may_serve_older_programs(self) -> bool:
        """A lab's other benches may be older. So may a run, whose guard opens the store late."""
        return self.path is None or is_any_session_held(self.path)

    def _create(self) -> None:
        """Several channels or PCs may all find it empty. The later ones wait, and do nothing."""
        # Before a new store has a log, so that the id is in the file itself.
        with self._explained("written"), self._engine.begin() as connection:
            if self.path:
                _take_write_lock(connection, _LOCK_WAIT_S)
                connection.exec_driver_sql(f"PRAGMA application_id = {access.APPLICATION_ID}")
            self._wait_for_other_pcs(connection)
            create(connection)

    def _wait_for_other_pcs(self, connection: sa.Connection) -> None:
        if not self.path:
            connection.exec_driver_sql(f"SELECT pg_advisory_xact_lock({access.APPLICATION_ID})")


def _take_write_lock(connection: sa.Connection, wait_s: float) -> None:
    """At the start, since taking it later would fail at once instead of waiting.

    SQLite asks ever more rarely the longer it has waited, so among many channels the one that
    has waited longest would starve. Short attempts give each the same chance.
    """
    deadline = time.monotonic() + wait_s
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


def in_batches(values: Sequence[Any]) -> Iterator[Sequence[Any]]:
    """As many at a time as one statement takes."""
    for start in range(0, len(values), _VALUES_PER_STATEMENT):
        yield values[start : start + _VALUES_PER_STATEMENT]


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
    """The store in a SQLite file, which is made if it does not exist.

    One that cannot be written is opened for reading, and says why when it is asked to change.
    """
    path = path.resolve()
    access.check_is_store(path)
    why = access.why_read_only(path)
    if not why:
        try:
            return _prepared(path, partial(_connect_to_write, path, not path.exists()))
        except StoreError as error:
            name = getattr(error.__cause__, "sqlite_errorname", "")
            if not (name.startswith(_NO_ROOM_OR_RIGHT) and access.size_of(path)):
                raise
            why = f"its disk is full or takes no files ({error.__cause__})"
    if not access.size_of(path):
        raise access.unwritable(path, why)
    return _prepared(path, partial(access.connect_to_read, path, _LOCK_WAIT_S), why)


def _prepared(path: Path, connect: Callable[[], Any], why_read_only: str = "") -> Database:
    pool = sa.NullPool(connect) if why_read_only else sa.QueuePool(connect, max_overflow=-1)
    database = Database(sa.create_engine("sqlite://", pool=pool), str(path), path, why_read_only)
    try:
        database.prepare()
    except BaseException:
        database.close()
        raise
    return database


def _connect_to_write(path: Path, create: bool = False) -> sqlite3.Connection:
    connection = access.connect(path, "mode=rwc" if create else "mode=rw", _LOCK_WAIT_S)
    try:
        connection.execute("PRAGMA synchronous = FULL")
        connection.execute("PRAGMA foreign_keys = ON")
        connection.execute("PRAGMA wal_autocheckpoint = 0")
        connection.execute(f"PRAGMA journal_size_limit = {LOG_BYTES}")
    except BaseException:
        connection.close()
        raise
    return connection
