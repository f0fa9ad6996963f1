"""What may be done with a store's file where it lies, and how to read it without writing."""

import os
import sqlite3
import sys
from contextlib import closing
from pathlib import Path, PurePath

import psutil

from cellbench.estimation.core.errors import InputError
from cellbench.estimation.core.locations import user_folder

APPLICATION_ID = int.from_bytes(b"CELB")
_NETWORK_FILE_SYSTEMS = frozenset(
    ("nfs", "nfs4", "cifs", "smb3", "smbfs", "afpfs", "webdav", "afs", "fuse.sshfs", "fuse.rclone")
)
_WINDOWS_REMOTE_DRIVE = 4
_WHOLE_INDEX_BYTES = 2**15


def own_store(location: str | os.PathLike[str] | None) -> Path:
    """The file named, or by default the one in the data folder."""
    return (user_folder() / "cellbench.db" if location is None else Path(location)).resolve()


def log_file(store: Path) -> Path:
    """The write-ahead log, which holds the latest commits."""
    return store.with_name(f"{store.name}-wal")


def index_file(store: Path) -> Path:
    """The log's index, which all who have the store open share."""
    return store.with_name(f"{store.name}-shm")


def size_of(path: Path) -> int:
    try:
        return path.stat().st_size
    except OSError:
        return 0


def uri(path: PurePath, options: str) -> str:
    # SQLite takes no host, so a Windows share's server goes into the path.
    rest = path.as_uri().removeprefix("file://")
    return f"file://{rest if rest.startswith('/') else f'//{rest}'}?{options}"


def is_on_network(path: PurePath) -> bool:
    drive = path.drive.upper().replace("\\\\?\\UNC\\", "\\\\").removeprefix("\\\\?\\")
    if drive.startswith("\\\\"):
        return True
    if sys.platform == "win32":
        import ctypes

        return bool(ctypes.windll.kernel32.GetDriveTypeW(f"{drive}\\") == _WINDOWS_REMOTE_DRIVE)
    kinds = {each.mountpoint: each.fstype for each in psutil.disk_partitions(all=True)}
    mounts = (str(each) for each in (path, *path.parents) if str(each) in kinds)
    return kinds.get(next(mounts, "")) in _NETWORK_FILE_SYSTEMS


def why_read_only(path: Path) -> str:
    """Empty if nothing speaks against writing a store there."""
    if is_on_network(path):
        return "it is on a network share, where SQLite's locks fail"
    if path.exists() and not os.access(path, os.W_OK):
        return "the file is read-only"
    return "" if os.access(path.parent, os.W_OK) else "its folder is read-only"


def unwritable(path: Path, why: str) -> InputError:
    return InputError(
        f"The store {path} cannot be written: {why}. Use a store on a local disk that you may "
        "write to, with --db or CELLBENCH_HOME."
    )


def check_is_store(path: Path) -> None:
    """Refuses a path that neither holds a store nor can be made into one."""
    if not path.parent.is_dir():
        raise InputError(f"The folder of the store {path} does not exist.")
    if not path.exists():
        # SQLite would delete the log, and with it the commits that the moved store lacks.
        if size_of(log_file(path)) and not path.exists():
            raise InputError(
                f"The store {path} is gone, but its latest changes are still in "
                f"{log_file(path)}. Put the store back, or delete that file to start a new one."
            )
        return
    size = size_of(path)
    try:
        owner = header_field(path, "application_id")
    except sqlite3.Error as error:
        if not os.access(path, os.R_OK):
            raise InputError(f"You are not allowed to read {path}.") from error
        raise InputError(f"{path} is not a Cellbench store: {error}.") from error
    if owner != APPLICATION_ID and size > 0:
        raise InputError(f"{path} is not a Cellbench store, so it was left untouched.")


def header_field(path: Path, pragma: str) -> int:
    """From the file itself, whatever its log says."""
    # Asked through SQLite: closing a plain handle would drop this process's locks on the file.
    with closing(sqlite3.connect(uri(path, "mode=ro&immutable=1"), uri=True)) as connection:
        # Tolerates a page count that a checkpoint under way has not yet made true.
        connection.execute("PRAGMA writable_schema = ON")
        return int(connection.execute(f"PRAGMA {pragma}").fetchone()[0])


def connect(path: Path, options: str, timeout_s: float) -> sqlite3.Connection:
    return sqlite3.connect(
        uri(path, options), timeout_s, isolation_level=None, check_same_thread=False, uri=True
    )


def connect_to_read(path: Path, timeout_s: float) -> sqlite3.Connection:
    """Makes no file beside the store. Use it for one read, since a writer may come later."""
    if not size_of(log_file(path)):
        return connect(path, "mode=ro&immutable=1", timeout_s)
    if is_on_network(path):
        raise InputError(
            f"The store {path} is on a network share, and is in use or was not closed. Read a "
            f"backup made on its own PC, or copy it with {log_file(path).name} to a local disk."
        )
    if size_of(index_file(path)) >= _WHOLE_INDEX_BYTES:
        return connect(path, "mode=ro", timeout_s)
    # Without an index nobody is writing. In this mode SQLite builds one in memory.
    unlocked = "win32-none" if sys.platform == "win32" else "unix-none"
    connection = connect(path, f"mode=ro&vfs={unlocked}", timeout_s)
    connection.execute("PRAGMA locking_mode = EXCLUSIVE")
    return connection
