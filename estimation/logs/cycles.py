"""The cycles of a log: from its cycle counter if it has one, otherwise from the charge moved."""

import math
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from cellbench.estimation.core import columns
from cellbench.estimation.core.arrays import Floats
from cellbench.estimation.logs.ledger import Ledger, Totals
from cellbench.estimation.logs.steps import counter_changes

# Less than this share of the largest swing, such as braking or a test pulse, is no reversal.
_REVERSAL_SHARE = 0.05
# Outside these ratios of charge out to charge in, the cycle did not end where it began.
_CLOSED_RATIOS = (0.6, 1.1)


@dataclass(frozen=True)
class Discharge:
    rows: slice
    """From the first row under load to the last."""
    net_Ah: float
    """NaN if a gap or missing readings hide part of it."""
    current_A: float
    """Its magnitude, averaged over the charge moved."""
    start_voltage_V: float
    end_voltage_V: float


@dataclass(frozen=True)
class Cycle:
    number: int
    totals: Totals
    discharge: Discharge | None
    """Its deepest."""

    @property
    def coulombic_efficiency(self) -> float:
        """NaN if the cycle did not close."""
        return self.totals.discharge_Ah / self.totals.charge_Ah if self._closed else math.nan

    @property
    def energy_efficiency(self) -> float:
        closed = self._closed and self.totals.charge_Wh > 0
        return self.totals.discharge_Wh / self.totals.charge_Wh if closed else math.nan

    @property
    def _closed(self) -> bool:
        low, high = (ratio * self.totals.charge_Ah for ratio in _CLOSED_RATIOS)
        return low < self.totals.discharge_Ah < high


@dataclass(frozen=True)
class _Swing:
    """Half a cycle."""

    rows: slice
    charging: bool


def find_cycles(ledger: Ledger) -> list[Cycle]:
    """Every row belongs to one cycle, which starts in the direction that the log starts in."""
    swings = _swings(ledger)
    if not swings:
        return []
    counter = ledger.samples.extras.get(columns.CYCLE_COUNT)
    changes = counter_changes(counter)
    if counter is not None and changes is not None:
        starts = [0, *np.flatnonzero(changes).tolist()]
        numbers = [int(n) for n in (counter[np.isfinite(counter)][0], *counter[changes])]
    else:
        starts = [0, *(swing.rows.start for swing in swings[2::2])]
        numbers = list(range(1, len(starts) + 1))

    discharges = [swing.rows for swing in swings if not swing.charging]
    deepest: dict[int, int] = {}
    for index in np.argsort([-ledger.moved_Ah[rows].sum() for rows in discharges]).tolist():
        deepest[int(np.searchsorted(starts, discharges[index].stop - 1, "right")) - 1] = index
    return [
        Cycle(
            numbers[at],
            ledger.totals(slice(start, stop)),
            _discharge(ledger, discharges[deepest[at]]) if at in deepest else None,
        )
        for at, (start, stop) in enumerate(pairwise([*starts, len(ledger.samples)]))
    ]


def _swings(ledger: Ledger) -> list[_Swing]:
    """Charges and discharges in turn."""
    moved_Ah = ledger.moved_Ah * np.abs(ledger.direction)
    _add_charges_hidden_in_gaps(ledger, moved_Ah)
    rows = np.flatnonzero(moved_Ah)
    if not len(rows):
        return []
    # Only the ends of runs in one direction can be turning points.
    ends = np.flatnonzero(np.diff(np.sign(moved_Ah[rows]), append=0))
    level_Ah = [0.0, *np.cumsum(moved_Ah[rows])[ends].tolist()]
    first_row = rows[np.append(0, ends[:-1] + 1)]
    largest_Ah = float(np.abs(np.diff(level_Ah)).max())
    # The largest swing grows by swallowing smaller reversals. The count's whole range would not
    # do, because over many cycles it drifts.
    previous_Ah = 0.0
    while largest_Ah > previous_Ah:
        turns = _turning_points(level_Ah, largest_Ah / 2)
        previous_Ah = largest_Ah
        largest_Ah = max(abs(level_Ah[b] - level_Ah[a]) for a, b in pairwise(turns))
    turns = _turning_points(level_Ah, _REVERSAL_SHARE * largest_Ah)
    return [
        _Swing(slice(int(first_row[a]), int(rows[ends[b - 1]]) + 1), level_Ah[b] > level_Ah[a])
        for a, b in pairwise(turns)
    ]


def _turning_points(levels: list[float], reversal: float) -> list[int]:
    """Alternate peaks and troughs that are at least `reversal` apart."""
    low = high = 0
    for index, level in enumerate(levels):
        low = index if level < levels[low] else low
        high = index if level > levels[high] else high
        if levels[high] - levels[low] >= reversal:
            break
    turns = sorted((low, high))
    for index in range(turns[1] + 1, len(levels)):
        way = math.copysign(1, levels[turns[-1]] - levels[turns[-2]])
        further = way * (levels[index] - levels[turns[-1]])
        if further > 0:
            turns[-1] = index
        elif further <= -reversal:
            turns.append(index)
    return turns


def _add_charges_hidden_in_gaps(ledger: Ledger, moved_Ah: Floats) -> None:
    """A cell that goes into a gap discharged and comes out full was charged in it."""
    after_gap = np.flatnonzero(ledger.gaps)
    if not len(after_gap):
        return
    voltage_V = _despiked(ledger.samples.voltage_V)
    if np.isnan(voltage_V).all():
        return
    bottom_V, top_V = np.nanpercentile(voltage_V, [0.1, 99])
    window_V = top_V - bottom_V
    full = voltage_V[after_gap] > top_V - 0.1 * window_V
    rose = voltage_V[after_gap] - voltage_V[after_gap - 1] > 0.2 * window_V
    level_Ah = np.cumsum(moved_Ah)
    since = 0
    for row in after_gap[full & rose]:
        moved_Ah[row] = level_Ah[since:row].max() - level_Ah[row - 1]
        since = row


def _discharge(ledger: Ledger, rows: slice) -> Discharge:
    moved_Ah = ledger.moved_Ah[rows]
    return Discharge(
        rows,
        float(-moved_Ah.sum()) if _unbroken(ledger, rows) else math.nan,
        float(np.average(np.abs(ledger.current_A[rows]), weights=np.abs(moved_Ah))),
        float(np.fmax.reduce(ledger.samples.voltage_V[max(rows.start - 2, 0) : rows.start + 1])),
        _lowest_near_end_V(ledger, rows),
    )


def _lowest_near_end_V(ledger: Ledger, rows: slice) -> float:
    """Ignores dropouts to zero, and allows for a drive cycle that ends on a light load."""
    removed_Ah = -np.cumsum(ledger.moved_Ah[rows])
    voltage_V = ledger.samples.voltage_V[rows][removed_Ah >= 0.98 * removed_Ah[-1]]
    return float(np.fmin.reduce(voltage_V[voltage_V != 0], initial=np.nan))


def _unbroken(ledger: Ledger, rows: slice) -> bool:
    """Whether all but 1 % of the time under load is accounted for."""
    samples = ledger.samples
    loaded = ledger.direction[rows] != 0
    unknown = ledger.gaps[rows][1:] & (loaded[1:] | loaded[:-1])
    unknown |= ~np.isfinite(samples.current_A[rows][1:])
    return bool(
        np.diff(samples.time_s[rows])[unknown].sum() <= 0.01 * ledger.interval_s[rows].sum()
    )


def _despiked(values: Floats) -> Floats:
    despiked: Floats = np.median(sliding_window_view(np.pad(values, 1, "edge"), 3), axis=1)
    return despiked
