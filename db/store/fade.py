"""The fade curves of many cells at once."""

from collections.abc import Collection

from cellbench.db.store.measured import FadeCurve, measured
from cellbench.db.store.reader import StoreReader
from cellbench.estimation.core.progress import Progress, no_progress

__all__ = ["FadeCurve", "fade_curves"]


def fade_curves(
    store: StoreReader, serials: Collection[str], progress: Progress = no_progress
) -> dict[str, FadeCurve]:
    """Over all of each cell's sessions. A cell without a full discharge has an empty one."""
    by_cell = store.sessions_by_cell(serials)
    found = measured(store, list(by_cell.values()), progress)
    return {serial: each.fade for serial, each in zip(by_cell, found, strict=True)}
