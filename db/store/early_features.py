"""Severson's early sign of life, for many cells at once."""

import math
from collections.abc import Collection
from functools import partial

from cellbench.db.store.figure_cache import Sources, kept_or_made
from cellbench.db.store.reader import StoreReader
from cellbench.estimation.core.progress import Progress, in_turn
from cellbench.estimation.health.analysis import LogAnalysis
from cellbench.estimation.health.history import cell_history


def early_features(
    store: StoreReader, serials: Collection[str], progress: Progress
) -> dict[str, float]:
    """NaN for a cell that lacks the discharges. They are kept, since they take reading samples."""
    by_cell = {
        serial: with_rows
        for serial, sessions in store.sessions_by_cell(serials).items()
        if (with_rows := [each for each in sessions if each.sample_count])
    }
    wanted = list(by_cell.values())
    found = kept_or_made(store.database, "early", wanted, partial(_feature, store), progress)
    return dict.fromkeys(serials, math.nan) | dict(zip(by_cell, found, strict=True))


def _feature(store: StoreReader, sessions: Sources, progress: Progress) -> float:
    accounts = (store.account(each.number, part) for each, part in in_turn(sessions, progress))
    return cell_history(map(LogAnalysis.of, accounts)).early_feature()
