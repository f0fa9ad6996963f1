"""Where a session stood at a moment: in which step, and with what capacity measured last."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np

from cellbench.estimation.core.arrays import Floats
from cellbench.estimation.core.progress import Progress, no_progress
from cellbench.estimation.core.samples import Samples

if TYPE_CHECKING:
    from cellbench.estimation.logs.account import Account

_BLOCK_ROWS = 20_000


@dataclass(frozen=True)
class StepSoFar:
    number: int
    cycle: float
    """NaN in a log without cycles."""
    kind: str
    time_s: float
    charge_Ah: float
    """Net, and positive into the cell, like the energy."""
    energy_Wh: float


@dataclass(frozen=True)
class LastCapacity:
    """Of the last full discharge."""

    capacity_Ah: float
    cycle: int
    current_A: float
    soh: float
    """NaN while there is nothing to hold it against."""
    soh_cycle: int
    """An earlier one, if the SOH follows check-ups."""
    soh_reference: str
    """What the SOH is a share of, in words."""


@dataclass(frozen=True)
class LastDischarge:
    """The last that has ended, full or not."""

    rows: slice
    end_s: float
    account: Account = field(compare=False)

    def samples(self) -> Samples:
        return self.account.ledger(self.rows).samples


@dataclass(frozen=True)
class Standing:
    step: StepSoFar | None = None
    last_capacity: LastCapacity | None = None
    last_discharge: LastDischarge | None = None


class Standings:
    """Of one account. It reads rows, so it is for a job, and for one at a time."""

    def __init__(self, account: Account, is_growing: bool = False) -> None:
        from cellbench.estimation.health.analysis import LogAnalysis
        from cellbench.estimation.health.history import cell_history
        from cellbench.estimation.health.summary import describe_reference, summarise

        self._account = account
        self.end_s = float(account.steps.end_s[-1]) if account.row_count else -math.inf
        self._history = history = cell_history([LogAnalysis.of(account)])
        self._measured_s = account.by_cycle(account.discharges.end_s)
        self._current_A = account.by_cycle(account.discharges.current_A)
        self._soh, self._reference = history.soh_by_capacity, describe_reference(summarise(history))
        under_way = account.conditions.ends_the_log & is_growing
        self._discharged_s = account.discharges.end_s[~under_way]
        self._piece: _PieceTotals | None = None

    def at(self, time_s: float, progress: Progress = no_progress) -> Standing:
        step = self._step(time_s, progress)
        return Standing(step, self._last_capacity(time_s), self._last_discharge(time_s))

    def _last_discharge(self, time_s: float) -> LastDischarge | None:
        last, account = int(self._discharged_s.searchsorted(time_s, "right")) - 1, self._account
        if last < 0:
            return None
        return LastDischarge(account.discharges.rows(last), self._discharged_s[last], account)

    def _step(self, time_s: float, progress: Progress) -> StepSoFar | None:
        account = self._account
        if not account.row_count:
            return None
        steps, pieces = account.steps, account.pieces
        step = max(int(steps.start_s.searchsorted(time_s)) - 1, 0)
        first, stop = pieces.first_row.searchsorted([steps.first_row[step], steps.stop_row[step]])
        under_way = int(first + pieces.end_s[first:stop].searchsorted(time_s, "right"))
        over = slice(first, under_way)
        net = np.array(
            [pieces.net_Ah[over].sum(), (pieces.charge_Wh[over] - pieces.discharge_Wh[over]).sum()]
        )
        if under_way < stop:
            if self._piece is None or self._piece.rows != pieces.rows(under_way):
                self._piece = _PieceTotals(account, pieces.rows(under_way))
            net += self._piece.until(time_s, progress)
        return StepSoFar(
            int(account.step_numbers[step]),
            float(account.step_cycles[step]),
            str(account.step_kinds[step]),
            max(float(min(time_s, steps.end_s[step]) - steps.start_s[step]), 0.0),
            *net.tolist(),
        )

    def _last_capacity(self, time_s: float) -> LastCapacity | None:
        history, measured = self._history, np.flatnonzero(self._measured_s <= time_s)
        if not len(measured):
            return None
        last, with_soh = measured[-1], measured[np.isfinite(self._soh[measured])]
        # As in a history that ended here, the first discharge is no measure of itself.
        has_soh = len(with_soh) > (history.soh_basis == "first")
        return LastCapacity(
            float(history.capacity_Ah[last]),
            int(history.cycle[last]),
            float(self._current_A[last]),
            float(self._soh[with_soh[-1]]) if has_soh else math.nan,
            int(history.cycle[with_soh[-1] if has_soh else last]),
            self._reference if has_soh else "",
        )


class _PieceTotals:
    """The net Ah and Wh since a piece began. However long it is, one block of it is in memory."""

    def __init__(self, account: Account, rows: slice) -> None:
        self._account, self.rows = account, rows
        self._blocks_end_s: list[float] = []
        self._before = [np.zeros(2)]
        self._held: tuple[int, Floats, Floats] | None = None

    def until(self, time_s: float, progress: Progress) -> Floats:
        """For a time before its last row."""
        while not self._blocks_end_s or self._blocks_end_s[-1] <= time_s:
            progress(0.0, "")
            times_s, totals = self._block(len(self._blocks_end_s))
            self._blocks_end_s.append(float(times_s[-1]))
            self._before.append(totals[-1].copy())
        times_s, totals = self._block(int(np.searchsorted(self._blocks_end_s, time_s, "right")))
        found: Floats = totals[times_s.searchsorted(time_s, "right")]
        return found

    def _block(self, index: int) -> tuple[Floats, Floats]:
        """Its times, and the totals before its first row and after each."""
        from cellbench.estimation.logs.meter import IN_AH, IN_WH, OUT_AH, OUT_WH

        if self._held is None or self._held[0] != index:
            start = self.rows.start + index * _BLOCK_ROWS
            ledger = self._account.ledger(slice(start, min(start + _BLOCK_ROWS, self.rows.stop)))
            net = ledger.booked[:, [IN_AH, IN_WH]] - ledger.booked[:, [OUT_AH, OUT_WH]]
            totals = np.cumsum(np.vstack([self._before[index], net]), axis=0)
            self._held = index, ledger.samples.time_s, totals
        return self._held[1:]
