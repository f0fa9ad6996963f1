"""Exact statistics of a stretch of a session, read from the store in bounded memory."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np

from cellbench.estimation.core.arrays import Floats
from cellbench.estimation.core.progress import Progress, no_progress
from cellbench.estimation.logs.ledger import Ledger

if TYPE_CHECKING:
    from cellbench.db.store.store import Store

BLOCK_ROWS = 100_000


@dataclass
class Spread:
    least: float = math.nan
    greatest: float = math.nan
    _weighted_sum: float = 0.0
    _time_s: float = 0.0

    @property
    def mean(self) -> float:
        """Over time, so that densely logged moments count no more than others."""
        return self._weighted_sum / self._time_s if self._time_s else math.nan

    def add(self, values: Floats, interval_s: Floats) -> None:
        known = np.isfinite(values)
        self.least = float(np.fmin.reduce(values[known], initial=self.least))
        self.greatest = float(np.fmax.reduce(values[known], initial=self.greatest))
        self._weighted_sum += float(values[known] @ interval_s[known])
        self._time_s += float(interval_s[known].sum())


@dataclass
class RangeStatistics:
    rows: int = 0
    voltage_V: Spread = field(default_factory=Spread)
    current_A: Spread = field(default_factory=Spread)
    temperature_C: Spread = field(default_factory=Spread)
    charge_Ah: float = 0.0
    discharge_Ah: float = 0.0
    charge_Wh: float = 0.0
    discharge_Wh: float = 0.0


def range_statistics(
    store: Store, session: int, start_s: float, end_s: float, progress: Progress = no_progress
) -> RangeStatistics:
    """Of the rows from `start_s` to `end_s`, and the intervals between them."""
    first, stop = store.overview(session).rows_between(start_s, end_s)
    result = RangeStatistics()
    for start in range(first, stop, BLOCK_ROWS):
        progress((start - first) / (stop - first), "Adding up")
        # A block begins with the last row of the one before, so that no interval is lost.
        overlap = int(result.rows > 0)
        block = store.samples(session, start - overlap, min(start + BLOCK_ROWS, stop), extras=False)
        block = block[(block.time_s >= start_s) & (block.time_s <= end_s)]
        if len(block) <= overlap:
            continue
        ledger = Ledger(block)
        totals = ledger.totals(slice(0, len(block)))
        result.rows += len(block) - overlap
        result.voltage_V.add(block.voltage_V, ledger.interval_s)
        result.current_A.add(block.current_A, ledger.interval_s)
        result.temperature_C.add(block.temperature_C, ledger.interval_s)
        result.charge_Ah += totals.charge_Ah
        result.discharge_Ah += totals.discharge_Ah
        result.charge_Wh += totals.charge_Wh
        result.discharge_Wh += totals.discharge_Wh
    return result
