"""One cell's ageing, cycle by cycle, over all of its logs."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Literal

import numpy as np

from cellbench.estimation.core import columns
from cellbench.estimation.core.arrays import Floats, Ints
from cellbench.estimation.core.progress import Progress, in_turn, no_progress
from cellbench.estimation.core.samples import Samples
from cellbench.estimation.health import labels
from cellbench.estimation.health.analysis import LogAnalysis, resistance_label
from cellbench.estimation.health.differential import Differential, differentiate
from cellbench.estimation.health.life import LifeForecast, forecast_life
from cellbench.estimation.health.lifetime.curve import Fade
from cellbench.estimation.health.lifetime.early import EARLY_CYCLES, early_feature
from cellbench.estimation.health.series import Kind, Series, find_series
from cellbench.estimation.logs.tables import Table, join_tables

if TYPE_CHECKING:
    from cellbench.estimation.logs.account import Account

DEFAULT_END_OF_LIFE = 0.8

_MOST_CURVES = 12
# A check-up may take the place of the very cycle.
_NEAR_CYCLES = 3


@dataclass(frozen=True, eq=False)
class CellHistory:
    """Each array has a value for each cycle, NaN where that cycle does not say."""

    accounts: Sequence[Account]
    offsets: Sequence[int]
    """What is added to each log's cycle numbers, if they would not run on from the log before."""
    cycles: Table
    """The accounts' tables, end to end."""
    log: Floats
    """Which log holds the cycle, from 1."""
    series: Sequence[Series]
    usual: Series | None
    """The like discharges of its everyday cycling, lately."""
    followed: Series | None
    """Those that SOH follows: the check-ups if there are any, else the usual ones."""
    resistance_ohm: Floats
    """At the start of full discharges."""
    resistance_delay_s: float
    mass_g: float
    rated_Ah: float = math.nan

    @property
    def cycle(self) -> Floats:
        """The logs' own numbers. One is repeated if it holds several full discharges."""
        return self.cycles[columns.CYCLE_COUNT]

    @property
    def age(self) -> Floats:
        """The same, with repeats counted, so that it always rises."""
        return np.cumsum(np.append(self.cycle[:1], np.maximum(np.diff(self.cycle), 1)))

    @property
    def capacity_Ah(self) -> Floats:
        """Of every full discharge."""
        return self.cycles[columns.CAPACITY]

    @property
    def throughput_Ah(self) -> Floats:
        """All the charge in and out until the cycle's end."""
        return np.cumsum(
            self.cycles["Charge Capacity / Ah"] + self.cycles["Discharge Capacity / Ah"]
        )

    @property
    def soh_basis(self) -> Literal["rated", "first"]:
        return "rated" if math.isfinite(self.rated_Ah) else "first"

    @property
    def reference_Ah(self) -> float:
        """What counts as an SOH of 1. A lone discharge is no measure of itself."""
        if math.isfinite(self.rated_Ah):
            return self.rated_Ah
        own_Ah = self.within(self.followed, self.capacity_Ah)
        return first_known(own_Ah) if np.isfinite(own_Ah).sum() > 1 else math.nan

    @property
    def soh_by_capacity(self) -> Floats:
        return self.within(self.followed, self.capacity_Ah) / self.reference_Ah

    @property
    def soh_by_resistance(self) -> Floats:
        """The first resistance over the present one, within the usual discharges."""
        own_ohm = self.within(self.usual, self.resistance_ohm)
        first_ohm = first_known(own_ohm) if np.isfinite(own_ohm).sum() > 1 else math.nan
        return first_ohm / own_ohm

    @property
    def retention(self) -> Floats:
        """Each capacity over the first of its own series."""
        found = np.full(len(self.log), np.nan)
        for each in self.series:
            if len(each.cycles) > 1:
                found[each.cycles] = (
                    self.capacity_Ah[each.cycles] / self.capacity_Ah[each.cycles[0]]
                )
        return found

    def within(self, series: Series | None, values: Floats) -> Floats:
        """`values`, with NaN outside that series."""
        found = np.full(len(values), np.nan)
        if series is not None:
            found[series.cycles] = values[series.cycles]
        return found

    def rated_at(self, rated_Ah: float | None) -> CellHistory:
        """With SOH as a share of `rated_Ah`; without it, as the logs themselves have it."""
        own_Ah = last_known(np.array([account.known.rated_Ah for account in self.accounts]))
        return replace(self, rated_Ah=rated_Ah or own_Ah)

    def fade(self, end_of_life: float = DEFAULT_END_OF_LIFE) -> Fade:
        """The followed capacities, by `age`."""
        followed_Ah = self.within(self.followed, self.capacity_Ah)
        return Fade.of(self.age, followed_Ah, end_of_life * self.reference_Ah)

    def forecast(self, end_of_life: float = DEFAULT_END_OF_LIFE) -> LifeForecast | None:
        """When the SOH falls to `end_of_life`, from this cell alone; None if it is too young."""
        return forecast_life(self.fade(end_of_life))

    def early_feature(self) -> float:
        """Severson's, from the usual discharges at cycles 10 and 100. NaN if there are none."""
        discharges = self._discharges(self.usual) if self.usual else []
        age, curves = self.age, []
        for wanted in EARLY_CYCLES:
            near = [each for each in discharges if abs(age[each[0]] - wanted) <= _NEAR_CYCLES]
            if not near:
                return math.nan
            _, account, rows = near[np.argmin([abs(age[each[0]] - wanted) for each in near])]
            ledger = account.ledger(rows)
            loaded = (ledger.direction < 0) & np.isfinite(ledger.samples.voltage_V)
            curves.append((ledger.samples.voltage_V[loaded], -np.cumsum(ledger.moved_Ah)[loaded]))
        return early_feature(*curves)

    def curves(self, progress: Progress = no_progress) -> dict[int, Differential]:
        """dQ/dV of a spread of the followed discharges, or else of any, by the cycle's index."""
        found = {}
        for (cycle, account, rows), _ in in_turn(self._spread_of_discharges(), progress):
            if curve := differentiate(account.ledger(rows), slice(None)):
                found[cycle] = curve
        return found

    def table(self) -> Table:
        number = np.full(len(self.log), np.nan)
        check_up = number.copy()
        for index, each in enumerate(self.series, 1):
            number[each.cycles], check_up[each.cycles] = index, each.is_check_up
        specific = {labels.SPECIFIC_CAPACITY: 1000 * self.capacity_Ah / self.mass_g}
        return {
            columns.CYCLE_COUNT: self.cycle,
            labels.LOG: self.log,
            **self.cycles,
            **(specific if math.isfinite(self.mass_g) else {}),
            "Throughput / Ah": self.throughput_Ah,
            labels.SERIES: number,
            labels.CHECK_UP: check_up,
            labels.RETENTION: self.retention,
            labels.SOH: self.soh_by_capacity,
            resistance_label(self.resistance_delay_s): self.resistance_ohm,
            labels.RESISTANCE_SOH: self.soh_by_resistance,
        }

    def _discharges(self, series: Series | None) -> list[tuple[int, Account, slice]]:
        """Those of a series, or else all: each with its cycle's index and its rows."""
        wanted = set(series.cycles.tolist()) if series else set()
        found, earlier = [], 0
        for account in self.accounts:
            for index, cycle in enumerate((earlier + account.discharge_cycles).tolist()):
                if not wanted or (cycle in wanted and account.is_full[index]):
                    found.append((cycle, account, account.discharges.rows(index)))
            earlier += len(account.cycles)
        return found

    def _spread_of_discharges(self) -> list[tuple[int, Account, slice]]:
        found = self._discharges(self.followed)
        spread = np.linspace(0, len(found) - 1, min(len(found), _MOST_CURVES))
        return [found[round(index)] for index in spread]


def cell_history(logs: Iterable[LogAnalysis], rated_Ah: float | None = None) -> CellHistory:
    """Join a cell's logs, oldest first.

    SOH is a share of `rated_Ah`, or else of the rated capacity of a run's cell, or else of the
    first like discharge.
    """
    accounts = [log.account for log in logs] or [LogAnalysis(Samples([], [], [])).account]
    offsets = _offsets(accounts)
    cycles = join_tables([account.cycle_table() for account in accounts])
    counts = [len(account.cycles) for account in accounts]
    cycles[columns.CYCLE_COUNT] += np.repeat(offsets, counts)
    full = np.flatnonzero(np.isfinite(cycles[columns.CAPACITY]))
    found = find_series(full, [kind for account in accounts for kind in _kinds(account)])
    by_delay_ohm = np.concatenate(
        [each.by_cycle(each.discharges.resistance_ohm) for each in accounts]
    )
    by_delay_ohm[by_delay_ohm <= 0] = np.nan
    delays_s = accounts[0].delays_s
    delay = _best_delay(by_delay_ohm, found.usual.cycles if found.usual else full, delays_s)
    log = np.repeat(np.arange(1.0, len(accounts) + 1), counts)
    resistance = by_delay_ohm[:, delay], delays_s[delay]
    mass_g = last_known(np.array([account.known.mass_g for account in accounts]))
    history = CellHistory(accounts, offsets, cycles, log, *found, *resistance, mass_g)
    return history.rated_at(rated_Ah)


def first_known(values: Floats) -> float:
    known = values[np.isfinite(values)]
    return float(known[0]) if len(known) else math.nan


def last_known(values: Floats) -> float:
    return first_known(values[::-1])


def _offsets(accounts: Sequence[Account]) -> list[int]:
    offsets, last = [], None
    for account in accounts:
        numbers = account.cycle_numbers.tolist()
        offsets.append(max(last + 1 - numbers[0], 0) if numbers and last is not None else 0)
        last = numbers[-1] + offsets[-1] if numbers else last
    return offsets


def _kinds(account: Account) -> list[Kind]:
    spans, conditions = account.discharges, account.conditions
    window_V = np.fmax(conditions.top_V, spans.start_voltage_V) - conditions.cut_off_V
    fields = (
        spans.current_A,
        conditions.surroundings_C,
        conditions.cut_off_V,
        conditions.top_V,
        window_V,
        conditions.steady,
    )
    return list(map(Kind, *(field[account.is_full].tolist() for field in fields)))


def _best_delay(by_delay_ohm: Floats, cycles: Ints, delays_s: Sequence[float]) -> int:
    """The delay that most cycles answer for; among equals, the nearest to the customary 10 s."""
    answers = np.isfinite(by_delay_ohm[cycles]).sum(axis=0)
    return min(range(len(delays_s)), key=lambda at: (-answers[at], abs(delays_s[at] - 10)))
