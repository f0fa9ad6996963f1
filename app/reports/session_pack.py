"""How far apart a pack's cells were at the end of a discharge, where the weakest shows."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from cellbench.app.reports.chart import line_chart
from cellbench.app.reports.session_charts import time_unit
from cellbench.app.reports.wording import clock, number

if TYPE_CHECKING:
    from cellbench.db.store.reader import StoreReader
    from cellbench.estimation.logs.account import Account

_MOST_VALUES = 2_000_000


@dataclass(frozen=True)
class PackSpread:
    sentence: str
    chart: str
    rows: list[tuple[int, str, str]]
    """Each cell, its voltage, and its distance from the median in mV."""


def read_pack_spread(store: StoreReader, session: int, account: Account) -> PackSpread | None:
    """In the last full discharge, or else the largest. None without taps or a discharge."""
    cells = store.samples(session, -1).cell_voltages_V.shape[1]
    if cells < 2 or not len(account.discharges):
        return None
    full = np.flatnonzero(account.is_full)
    chosen = full[-1] if len(full) else account.discharges.discharge_Ah.argmax()
    rows = account.discharges.rows(int(chosen))
    samples = store.samples(session, max(rows.start, rows.stop - _MOST_VALUES // cells), rows.stop)
    samples = samples[np.isfinite(samples.cell_voltages_V).any(axis=1)]
    if not len(samples):
        return None
    taps_V = samples.cell_voltages_V
    end_V, median_V = taps_V[-1], np.nanmedian(taps_V, axis=1)
    low, high = int(np.nanargmin(end_V)), int(np.nanargmax(end_V))
    unread = int(np.isnan(end_V).sum())
    sentence = (
        f"At the end of the discharge, at {clock(samples.time_s[-1])}, cell {low + 1} was the "
        f"lowest at {number(end_V[low], 3)} V and cell {high + 1} the highest at "
        f"{number(end_V[high], 3)} V: {1000 * (end_V[high] - end_V[low]):.0f} mV apart."
        + f" {unread} of the {cells} cells had no reading."
        * bool(unread)
    )
    x_label, seconds = time_unit(samples.time_s)
    curves = {
        f"Median of {cells} cells": median_V,
        f"Cell {low + 1}, lowest at the end": taps_V[:, low],
        f"Cell {high + 1}, highest at the end": taps_V[:, high],
    }
    time = samples.time_s / seconds
    return PackSpread(
        sentence,
        line_chart(x_label, "Cell voltage / V", {name: (time, y) for name, y in curves.items()}),
        [
            (at, number(each_V, 3), number(1000 * (each_V - median_V[-1]), 0))
            for at, each_V in enumerate(end_V, 1)
        ],
    )
