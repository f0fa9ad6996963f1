"""One cell's ageing, cycle by cycle, over all of its logs."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from cellbench.estimation.core import columns
from cellbench.estimation.core.arrays import Bools, Floats
from cellbench.estimation.health import labels
from cellbench.estimation.health.analysis import (
    LogAnalysis,
    Table,
    column,
    cycle_statistics,
    resistance_label,
)
from cellbench.estimation.health.differential import Differential, differentiate
from cellbench.estimation.health.life import LifeForecast, forecast_life
from cellbench.estimation.logs.cycles import Cycle, Discharge

DEFAULT_END_OF_LIFE = 0.8

# How near to the ends of the cell's voltage window a full discharge starts and ends.
_TOP_SHARE, _BOTTOM_SHARE = 0.2, 0.25
# Capacities compare only between discharges whose currents are within this factor.
_SAME_RATE = 1.25
_NO_DISCHARGE = Discharge(slice(0), math.nan, math.nan, math.nan, math.nan)


@dataclass(frozen=True, eq=False)
class CellHistory:
    """Each array has a value for each cycle, NaN where that cycle does not say."""

    cycles: Sequence[Cycle]
    cycle: Floats
    """Numbered from 1 through all the logs."""
    log: Floats
    """Which log holds the cycle, from 1."""
    throughput_Ah: Floats
    """All the charge in and out until the cycle's end."""
    capacity_Ah: Floats
    """Of full discharges at the cell's usual rate."""
    reference_Ah: float
    """What counts as an SOH of 1."""
    resistance_ohm: Floats
    """At the start of full discharges."""
    resistance_delay_s: float
    curves: Sequence[Differential | None]
    """Of each cycle's discharge. Once there are full ones at a usual rate, of those alone."""

    @property
    def soh_by_capacity(self) -> Floats:
        return self.capacity_Ah / self.reference_Ah

    @property
    def soh_by_resistance(self) -> Floats:
        """The first resistance over the present one."""
        return first_known(self.resistance_ohm) / self.resistance_ohm

    def rated_at(self, rated_Ah: float | None) -> "CellHistory":
        """With SOH relative to `rated_Ah`, or without it to the first full discharge."""
        return replace(self, reference_Ah=rated_Ah or first_known(self.capacity_Ah))

    def forecast(self, end_of_life: float = DEFAULT_END_OF_LIFE) -> LifeForecast | None:
        """When the SOH by capacity falls to `end_of_life`; None if too few capacities are known."""
        return forecast_life(self.cycle, self.capacity_Ah, end_of_life * self.reference_Ah)

    def table(self) -> Table:
        return {
            columns.CYCLE_COUNT: self.cycle,
            labels.LOG: self.log,
            **cycle_statistics(self.cycles),
            "Throughput / Ah": self.throughput_Ah,
            columns.CAPACITY: self.capacity_Ah,
            labels.SOH: self.soh_by_capacity,
            resistance_label(self.resistance_delay_s): self.resistance_ohm,
            labels.RESISTANCE_SOH: self.soh_by_resistance,
        }


def cell_history(logs: Iterable[LogAnalysis], rated_Ah: float | None = None) -> CellHistory:
    """Join a cell's logs, oldest first. Only one of them is held in memory at a time.

    SOH is relative to `rated_Ah`, or without it to the first full discharge.
    """
    cycles: list[Cycle] = []
    log_numbers: list[int] = []
    resistances: list[Floats] = []
    curves: list[Differential | None] = []
    delays_s: tuple[float, ...] = (math.nan,)
    for number, log in enumerate(logs, 1):
        delays_s = log.resistances.delays_s
        for cycle in log.cycles:
            rows = (cycle.discharge or _NO_DISCHARGE).rows
            cycles.append(cycle)
            log_numbers.append(number)
            resistances.append(_resistances_at_start(log, cycle.discharge))
            curves.append(differentiate(log.ledger, rows))
    discharges = [cycle.discharge or _NO_DISCHARGE for cycle in cycles]
    comparable = _at_usual_rate(discharges, _full(discharges))
    capacity_Ah = np.where(comparable, column(each.net_Ah for each in discharges), np.nan)
    by_delay_ohm = np.array(resistances).reshape(len(cycles), len(delays_s))
    by_delay_ohm[~comparable] = np.nan
    if comparable.any():
        curves = [curve if usual else None for curve, usual in zip(curves, comparable, strict=True)]
    delay = _best_delay(by_delay_ohm, delays_s)
    return CellHistory(
        cycles,
        np.arange(1.0, len(cycles) + 1),
        column(log_numbers),
        np.cumsum(column(each.totals.charge_Ah + each.totals.discharge_Ah for each in cycles)),
        capacity_Ah,
        rated_Ah or first_known(capacity_Ah),
        by_delay_ohm[:, delay],
        delays_s[delay],
        curves,
    )


def first_known(values: Floats) -> float:
    known = values[np.isfinite(values)]
    return float(known[0]) if len(known) else math.nan


def last_known(values: Floats) -> float:
    return first_known(values[::-1])


def _resistances_at_start(log: LogAnalysis, discharge: Discharge | None) -> Floats:
    found = log.resistances
    if discharge is not None:
        index = int(np.searchsorted(found.rows, discharge.rows.start))
        if index < len(found.rows) and found.rows[index] <= discharge.rows.start + 1:
            return np.array(found.resistance_ohm[index])
    return np.full(len(found.delays_s), np.nan)


def _best_delay(by_delay_ohm: Floats, delays_s: Sequence[float]) -> int:
    """The delay that most cycles answer for; among equals, the nearest to the customary 10 s."""
    answers = np.isfinite(by_delay_ohm).sum(axis=0)
    return min(range(len(delays_s)), key=lambda at: (-answers[at], abs(delays_s[at] - 10)))


def _full(discharges: Sequence[Discharge]) -> Bools:
    start_V = column(each.start_voltage_V for each in discharges)
    end_V = column(each.end_voltage_V for each in discharges)
    top_V, bottom_V = _extreme(start_V), -_extreme(-end_V)
    from_top = start_V >= top_V - _TOP_SHARE * (top_V - bottom_V)
    to_bottom = end_V <= bottom_V + _BOTTOM_SHARE * (top_V - bottom_V)
    return from_top & to_bottom & np.isfinite(column(each.net_Ah for each in discharges))


def _extreme(values: Floats) -> float:
    """The largest value, or among many the next one, so that one outlier sets no standard."""
    ordered = np.sort(values[np.isfinite(values)])
    if not len(ordered):
        return math.nan
    return float(ordered[-2] if len(ordered) > 4 else ordered[-1])


def _at_usual_rate(discharges: Sequence[Discharge], full: Bools) -> Bools:
    if not full.any():
        return full
    current_A = column(each.current_A for each in discharges)
    ordered_A = np.sort(current_A[full])
    neighbours = np.searchsorted(ordered_A, current_A[full] * _SAME_RATE) - np.searchsorted(
        ordered_A, current_A[full] / _SAME_RATE
    )
    usual_A = current_A[full][np.argmax(neighbours)]
    similar: Bools = (current_A < usual_A * _SAME_RATE) & (current_A >= usual_A / _SAME_RATE)
    return full & similar
