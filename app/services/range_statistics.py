"""Exact statistics of a stretch of a log. A session is read in bounded memory."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from cellbench.app.reports.wording import counted, number
from cellbench.app.services.logs import LogName, open_log, session_number
from cellbench.app.services.sessions import StoreName, store_named
from cellbench.estimation.core.arrays import Floats
from cellbench.estimation.core.errors import InputError
from cellbench.estimation.core.progress import Progress, no_progress, portion
from cellbench.estimation.core.samples import Samples
from cellbench.estimation.logs.ledger import Ledger

if TYPE_CHECKING:
    from cellbench.db.store.reader import StoreReader

BLOCK_ROWS = 100_000


@dataclass
class Spread:
    least: float = math.nan
    mean: float = math.nan
    """Over time, so that densely logged moments count no more than others."""
    greatest: float = math.nan

    def __post_init__(self) -> None:
        self._weighted_sum = self._time_s = 0.0

    def add(self, values: Floats, interval_s: Floats) -> None:
        known = np.isfinite(values)
        self.least = float(np.fmin.reduce(values[known], initial=self.least))
        self.greatest = float(np.fmax.reduce(values[known], initial=self.greatest))
        self._weighted_sum += float(values[known] @ interval_s[known])
        self._time_s += float(interval_s[known].sum())
        self.mean = self._weighted_sum / self._time_s if self._time_s else math.nan


@dataclass(frozen=True)
class RangeStatistics:
    """NaN is what was not measured. The field names are those of `stats --json`."""

    samples: int
    simulated: bool
    voltage_V: Spread
    current_A: Spread
    temperature_C: Spread
    charge_Ah: float
    discharge_Ah: float
    charge_Wh: float
    discharge_Wh: float
    repairs: tuple[str, ...] = field(default=(), kw_only=True)
    """What reading a file dropped or mended, anywhere in it."""

    def __str__(self) -> str:
        def spread(of: Spread, unit: str, decimals: int) -> str:
            least, mean, most = (number(v, decimals) for v in (of.least, of.mean, of.greatest))
            return f"{least} to {most} {unit}, mean {mean}"

        return (
            f"{spread(self.voltage_V, 'V', 4)}  ·  {spread(self.current_A, 'A', 3)}  ·  "
            f"{spread(self.temperature_C, '°C', 1)}\n"
            f"In {number(self.charge_Ah)} Ah, {number(self.charge_Wh)} Wh  ·  "
            f"Out {number(self.discharge_Ah)} Ah, {number(self.discharge_Wh)} Wh  ·  "
            f"{counted(self.samples, 'sample')}"
        )


def range_statistics(
    log: LogName,
    start_s: float = -math.inf,
    end_s: float = math.inf,
    db: StoreName = None,
    progress: Progress = no_progress,
) -> RangeStatistics:
    """Of a file's or a session's rows from `start_s` to `end_s`, and the intervals between them."""
    if (session := session_number(log)) is None:
        with open_log(log, None, portion(progress, 0, 0.8), block_rows=1_000_000) as opened:
            whole = opened.samples()
        rows, adding = (0, len(whole)), portion(progress, 0.8, 1)
        found = _add_up(lambda a, b: whole[a:b], rows, start_s, end_s, False, adding)
        found = replace(found, repairs=opened.repairs)
    else:
        with store_named(db) as store:
            found = session_statistics(store, session, start_s, end_s, progress)
    if not found.samples:
        start = "its start" if start_s == -math.inf else f"{start_s:g} s"
        end = "its end" if end_s == math.inf else f"{end_s:g} s"
        raise InputError(f"The log has no samples from {start} to {end}, in test time.")
    return found


def session_statistics(
    store: StoreReader, session: int, start_s: float, end_s: float, progress: Progress = no_progress
) -> RangeStatistics:
    """The same in a store that is open, where a range without rows is no mistake."""
    read = partial(store.samples, session, extras=False)
    rows = store.overview(session).rows_between(start_s, end_s)
    return _add_up(read, rows, start_s, end_s, store.session(session).simulated, progress)


def _add_up(
    read: Callable[[int, int], Samples],
    rows: tuple[int, int],
    start_s: float,
    end_s: float,
    simulated: bool,
    progress: Progress,
) -> RangeStatistics:
    (first, stop), count, moved = rows, 0, np.zeros(4)
    voltage, current, temperature = Spread(), Spread(), Spread()
    for start in range(first, stop, BLOCK_ROWS):
        progress((start - first) / (stop - first), "Adding up")
        # A block begins with the last row of the one before, so that no interval is lost.
        overlap = int(count > 0)
        block = read(start - overlap, min(start + BLOCK_ROWS, stop))
        block = block[(block.time_s >= start_s) & (block.time_s <= end_s)]
        if len(block) <= overlap:
            continue
        ledger = Ledger(block)
        totals = ledger.totals(slice(0, len(block)))
        count += len(block) - overlap
        voltage.add(block.voltage_V, ledger.interval_s)
        current.add(block.current_A, ledger.interval_s)
        temperature.add(block.temperature_C, ledger.interval_s)
        moved += totals.charge_Ah, totals.discharge_Ah, totals.charge_Wh, totals.discharge_Wh
    if math.isnan(current.least):
        moved[:] = np.nan
    return RangeStatistics(count, simulated, voltage, current, temperature, *moved.tolist())
