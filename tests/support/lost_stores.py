"""The ways in which a store goes while it is in use. Each is given a backup of it."""

import shutil
import subprocess
import sys

from cellbench.db.store.access import index_file, log_file


def in_another_process(code):
    """Closing a store's file in this one would drop SQLite's locks on it."""
    subprocess.run([sys.executable, "-S", "-c", code], check=True)


def moved(store, _backup):
    store.rename(store.with_name("moved.db"))


def deleted(store, _backup):
    store.unlink()


def swapped(store, backup):
    backup.replace(store)


def copied_over(store, backup):
    in_another_process(f"import shutil; shutil.copyfile({str(backup)!r}, {str(store)!r})")


def emptied(store, _backup):
    in_another_process(f"open({str(store)!r}, 'w')")


def log_deleted(store, _backup):
    log_file(store).unlink()


def index_deleted(store, _backup):
    index_file(store).unlink()


def folder_moved(store, _backup):
    store.parent.rename(store.parent.with_name(f"{store.parent.name}-moved"))


def folder_deleted(store, _backup):
    shutil.rmtree(store.parent)


LOSSES = (
    moved,
    deleted,
    swapped,
    copied_over,
    emptied,
    log_deleted,
    index_deleted,
    folder_moved,
    folder_deleted,
)
