"""Room on a store's disk: enough to begin a run, and some held back to end it."""

import os
import shutil
import sqlite3
import sys
import tempfile
from contextlib import closing, suppress
from pathlib import Path
from typing import IO

from cellbench.db.store import access
from cellbench.estimation.core.errors import InputError

NEEDED_BYTES = 20 * 2**20
_SHARES, _SHARE_BYTES, _BLOCK_BYTES = 3, 4 * 2**20, 2**18
_LOCK_WAIT_S = 10


class Reserve:
    """A file without a name, so that nothing is left of it however its process ends."""

    def __init__(self, folder: Path) -> None:
        self.failure = ""
        """Why it is smaller than it should be, if it is."""
        self._file: IO[bytes] | None = None
        # Zeros take no room on a disk that compresses.
        block = os.urandom(_BLOCK_BYTES)
        try:
            self._file = tempfile.TemporaryFile(dir=folder, buffering=0)  # noqa: SIM115
            while self._file.tell() < _SHARES * _SHARE_BYTES:
                self._file.write(block)
        except OSError as error:
            self.failure = error.strerror or str(error)

    def free_a_share(self) -> None:
        if self._file is not None:
            with suppress(OSError):
                self._file.truncate(max(self._file.seek(0, os.SEEK_END) - _SHARE_BYTES, 0))

    def close(self) -> None:
        if self._file is not None:
            self._file.close()
            self._file = None


def check_takes_rows(store: Path) -> None:
    """Refuses a store that a run could not write, without making or changing it."""
    access.check_is_store(store)
    if why := access.why_read_only(store):
        raise access.unwritable(store, why)
    if (room := _room_to_grow(store)) < NEEDED_BYTES:
        raise InputError(
            f"The store {store} has room for {max(room, 0) / 2**20:.1f} MB more, and a run needs "
            f"{NEEDED_BYTES / 2**20:.0f} MB to start. Free some, or name another store with --db."
        )
    # A quota shows only when it is met.
    with closing(Reserve(store.parent)) as reserve:
        if reserve.failure:
            raise InputError(f"The disk of the store {store} takes no more: {reserve.failure}.")
    if access.size_of(store):
        try:
            with closing(access.connect(store, "mode=rw", _LOCK_WAIT_S)) as connection:
                connection.execute("BEGIN IMMEDIATE")
        except sqlite3.Error as error:
            raise InputError(f"The store {store} cannot take a run: {error}.") from error


def _room_to_grow(store: Path) -> int:
    room = shutil.disk_usage(store.parent).free
    if sys.platform != "win32":  # which has no limit on a process's files
        import resource

        largest, _ = resource.getrlimit(resource.RLIMIT_FSIZE)
        if largest != resource.RLIM_INFINITY:
            room = min(room, largest - access.size_of(store))
    return room
