"""Opening the store when it is first needed, and what takes more than one call on it."""

from __future__ import annotations

import os
from collections.abc import Sequence
from contextlib import closing
from typing import TYPE_CHECKING

from cellbench.db.store.records import StoredAlarm
from cellbench.estimation.core.progress import Progress, no_progress

if TYPE_CHECKING:
    from cellbench.db.store.store import Store
    from cellbench.db.store.sync import Synced

StoreName = str | os.PathLike[str] | None


def store_named(db: StoreName, create: bool = False) -> Store:
    """SQLAlchemy is loaded only now, so work on files and runs never waits for it."""
    from cellbench.db.store.store import open_store

    return open_store(db, create=create)


def acknowledge(
    store: Store, session: int, alarms: Sequence[StoredAlarm], progress: Progress = no_progress
) -> None:
    unseen = [each for each in alarms if each.acknowledged_at is None]
    for done, stored in enumerate(unseen):
        progress(done / len(unseen), "Acknowledging")
        store.acknowledge(session, stored.number)


def copy_to_server(db: StoreName, url: str, progress: Progress) -> tuple[str, Synced]:
    """The server's name without its password, and what was copied."""
    from cellbench.db.store import server, store, sync

    with (
        closing(store.open_database(db, create=False)) as own,
        closing(server.open_server(url)) as shared,
    ):
        return shared.name, sync.sync(own, shared, progress)
