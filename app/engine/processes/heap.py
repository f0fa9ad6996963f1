"""Keeping an engine from holding memory that it has no more use for."""

import ctypes
import sqlite3
import sys
from contextlib import closing

_SQLITE_BYTES = 500_000


def limit_page_cache() -> None:
    """For all of this process's connections. Each would keep 2 MB of rows that it only wrote."""
    with closing(sqlite3.connect(":memory:")) as connection:
        connection.execute(f"PRAGMA soft_heap_limit = {_SQLITE_BYTES}")


def give_back_freed_memory() -> None:
    """glibc does so only when it is asked."""
    if sys.platform == "linux" and (trim := getattr(ctypes.CDLL(None), "malloc_trim", None)):
        trim(ctypes.c_size_t(0))
