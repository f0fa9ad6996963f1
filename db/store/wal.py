"""An open store's write-ahead log: emptying it safely, and noticing that its files have gone."""

import random
import sqlite3
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from cellbench.db.store.access import header_field, index_file, log_file, size_of
from cellbench.db.store.records import StoreGoneError

LOG_BYTES = 4 * 2**20
"""Beyond this the log is checkpointed, and cut back when it starts again."""
_MARKS, _MOST_MARKS_MISSED = 2**31 - 1, 2**22
_HAND_BACK_TRIES, _HAND_BACK_WAIT_S = 10, 0.1


class WriteAheadLog:
    """SQLite writes on through its handles whatever happens to the files, so they are watched.

    A file that is moved, deleted or swapped no longer has its identity at its path. One that is
    copied over keeps it, so the header bears a mark: random at first, and one more at every
    checkpoint. Another store's mark, or an earlier copy's, does not follow on from the last seen.
    """

    def __init__(self, path: Path, connect: Callable[[], sqlite3.Connection]) -> None:
        self._path = path
        # Opened now, while the path leads to the store. They also keep the log in being.
        self._locker, self._copier = connect(), connect()
        for connection in (self._locker, self._copier):
            connection.execute("PRAGMA user_version").fetchone()
        self._using, self._looking = threading.Lock(), threading.Lock()
        self._identities = {
            each: _identity(each) for each in (path, log_file(path), index_file(path))
        }
        self._changed_ns = self._mark = 0
        self._loss = ""
        self._is_overwritten = self._is_handed_back = False
        self.loss()

    def loss(self) -> str:
        """What has happened to the files, if anything. It is never forgotten."""
        with self._looking:
            self._loss = self._loss or self._find_loss()
            return self._loss

    def check(self) -> None:
        if loss := self.loss():
            raise StoreGoneError(loss)

    def checkpoint_if_due(self, wait_s: float) -> None:
        """If the lock or the disk does not allow it now, the next commit tries again."""
        if size_of(log_file(self._path)) > LOG_BYTES:
            with suppress(sqlite3.Error):
                self.checkpoint(wait_s)

    def checkpoint(self, wait_s: float) -> None:
        with self._using:
            with self._write_lock(wait_s):
                (mark,) = self._locker.execute("PRAGMA user_version").fetchone()
                mark = mark % _MARKS + 1 if mark else random.SystemRandom().randint(1, _MARKS)
                self._locker.execute(f"PRAGMA user_version = {mark}")
            self._copy_log(wait_s)
        self.loss()

    def hand_back(self) -> None:
        """After a loss: makes a moved store whole, and keeps its log from the next at its path."""
        with self._using:
            if self._is_handed_back or self._is_overwritten:
                return
            self._is_handed_back = True
            for _ in range(_HAND_BACK_TRIES):
                with suppress(sqlite3.Error, OSError):
                    if self._copy_log(_HAND_BACK_WAIT_S):
                        for each in (log_file(self._path), index_file(self._path)):
                            if _identity(each) == self._identities[each]:
                                each.unlink()
                        return
                time.sleep(_HAND_BACK_WAIT_S)

    def close(self) -> None:
        if self.loss():
            self.hand_back()
        # The last to close checkpoints, but holds the whole file while it does.
        with self._using:
            self._copier.close()
            self._locker.close()

    def _copy_log(self, wait_s: float) -> bool:
        """Says whether the store's own file now holds everything.

        SQLite 3.7.0 to 3.51.2 can lose a commit that starts the log again while a checkpoint
        begins. So SQLite never checkpoints by itself, and no commit can happen during this one.
        Its own FULL mode would not do: that goes on without the lock if it cannot get it.
        """
        with self._write_lock(wait_s):
            busy, frames, copied = self._copier.execute("PRAGMA wal_checkpoint(PASSIVE)").fetchone()
        return bool(not busy and copied == frames)

    def _write_lock(self, wait_s: float) -> sqlite3.Connection:
        """To use in a `with`, which ends the transaction."""
        self._locker.execute(f"PRAGMA busy_timeout = {1000 * wait_s:.0f}")
        self._locker.execute("BEGIN IMMEDIATE")
        return self._locker

    def _find_loss(self) -> str:
        for path, identity in self._identities.items():
            if _identity(path) != identity:
                part = "" if path == self._path else f" lost its file {path.name}, which"
                return f"The store {self._path}{part} was moved, deleted or replaced while in use."
        # A checkpoint may be writing the header just then, so a bad one is read again.
        self._is_overwritten = not (self._mark_follows() or self._mark_follows())
        if self._is_overwritten:
            return (
                f"The store {self._path} was overwritten while in use, which damages the new "
                "file too. Close Cellbench, delete the store's -wal and -shm files if they are "
                "left, and copy it again."
            )
        return ""

    def _mark_follows(self) -> bool:
        try:
            changed_ns = self._path.stat().st_mtime_ns
            if changed_ns == self._changed_ns:
                return True
            mark = header_field(self._path, "user_version")
        except (OSError, sqlite3.OperationalError):
            return True  # not known, so it is read again next time
        except sqlite3.DatabaseError:
            return False
        if self._mark and (not mark or (mark - self._mark) % _MARKS > _MOST_MARKS_MISSED):
            return False
        # File times are coarse: a recent one may yet stand for a second change.
        is_settled = abs(time.time_ns() - changed_ns) > 3e9
        self._changed_ns, self._mark = changed_ns if is_settled else 0, mark
        return True


def _identity(path: Path) -> tuple[int, int] | None:
    try:
        details = path.stat()
    except OSError:
        return None
    return details.st_dev, details.st_ino
