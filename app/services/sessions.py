"""What is done to stored sessions in more than one step."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

from cellbench.estimation.core.progress import Progress, no_progress

if TYPE_CHECKING:
    from cellbench.db.store.records import StoredAlarm
    from cellbench.db.store.store import Store


def acknowledge(
    store: Store, session: int, alarms: Sequence[StoredAlarm], progress: Progress = no_progress
) -> None:
    unseen = [each for each in alarms if each.acknowledged_at is None]
    for done, stored in enumerate(unseen):
        progress(done / len(unseen), "Acknowledging")
        store.acknowledge(session, stored.number)
