"""Cleaning a log for fitting, and cutting it where charge can no longer be counted."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise

import numpy as np
from scipy.ndimage import median_filter

from cellbench.estimation.cell.tables import ROOM_TEMPERATURE_C
from cellbench.estimation.core import columns
from cellbench.estimation.core.arrays import Bools, Floats, Ints
from cellbench.estimation.core.errors import InputError
from cellbench.estimation.core.samples import Samples
from cellbench.estimation.logs.account import account_of
from cellbench.estimation.logs.flow import BACKING, COURSE_KNOWN, Flow

MIN_ROWS = 20
_OVERFLOW_A = 1e9
"""Meters write such as 9.9e37 for a reading that they do not have."""


@dataclass(frozen=True, eq=False)
class Stretch:
    """Rows of one log with no gap between them. The voltage is one cell's, NaN at a glitch."""

    log: str
    rows: Ints
    dt_s: Floats
    moved_Ah: Floats
    """In the interval that ends at each row, by the log's account."""
    mean_A: Floats
    """What drives the model through that interval."""
    current_A: Floats
    voltage_V: Floats
    temperature_C: Floats
    opens_log: bool = True
    """No charge has moved in the log before these rows."""

    def __len__(self) -> int:
        return len(self.rows)

    def part(self, start: int, stop: int) -> Stretch:
        dt_s, moved_Ah = self.dt_s[start:stop].copy(), self.moved_Ah[start:stop].copy()
        dt_s[0] = moved_Ah[0] = 0.0
        return replace(
            self,
            rows=self.rows[start:stop],
            dt_s=dt_s,
            moved_Ah=moved_Ah,
            mean_A=self.mean_A[start:stop],
            current_A=self.current_A[start:stop],
            voltage_V=self.voltage_V[start:stop],
            temperature_C=self.temperature_C[start:stop],
            opens_log=self.opens_log and not self.current_A[:start].any(),
        )

    @cached_property
    def charge_Ah(self) -> Floats:
        """The net charge since the first row."""
        return np.cumsum(self.moved_Ah)

    @cached_property
    def typical_current_A(self) -> float:
        """The size of the current at which the charge moves."""
        return self._mean_over_charge(np.abs(self.current_A))

    @cached_property
    def typical_temperature_C(self) -> float:
        return self._mean_over_charge(self.temperature_C)

    def _mean_over_charge(self, values: Floats) -> float:
        return float(np.average(values, weights=np.abs(self.moved_Ah) + 1e-30))

    def samples(self) -> Samples:
        """Marked so that a simulation finds no gap where the account found none."""
        marks = {columns.MEAN_CURRENT: self.mean_A, BACKING: np.full(len(self), COURSE_KNOWN)}
        readings = np.cumsum(self.dt_s), self.voltage_V, self.current_A, self.temperature_C
        return Samples(*readings, extras=marks)


def cut_into_stretches(log: str, samples: Samples, series: int, parallel: int) -> list[Stretch]:
    """The log's usable stretches, or an `InputError` that says why it has none."""
    known = np.isfinite(samples.time_s) & (np.abs(samples.current_A) < _OVERFLOW_A)
    measured = known & np.isfinite(samples.voltage_V)
    if measured.sum() < MIN_ROWS:
        raise InputError(
            f"{log}: has {measured.sum()} rows with a time, a voltage and a current, "
            f"and a fit needs at least {MIN_ROWS}."
        )
    if np.median(samples.voltage_V[measured]) <= 0:
        raise InputError(f"{log}: the voltage is not positive. Are the sense leads swapped?")
    rows, account = np.flatnonzero(known), account_of(samples)
    kept, ledger = samples[rows], account.ledger()
    dt_s, moved_Ah = ledger.interval_s[rows], ledger.moved_Ah[rows]
    mean_A = np.divide(3600.0 * moved_Ah, dt_s, out=kept.current_A.copy(), where=dt_s > 0)
    if account.charge_source != "integration":
        # Row by row a counter moves in steps, which the circuit would take for pulses.
        mean_A = Flow().mark(kept).extras.get(columns.MEAN_CURRENT, mean_A)
    whole = Stretch(
        log,
        rows,
        dt_s,
        moved_Ah / parallel,
        np.where(np.isfinite(mean_A), mean_A, kept.current_A) / parallel,
        kept.current_A / parallel,
        np.where(_glitches(kept), np.nan, kept.voltage_V / series),
        _last_known_C(kept.temperature_or_ambient_C),
    )
    edges = [0, *np.flatnonzero(ledger.gaps[rows]), len(rows)]
    parts = (whole.part(start, stop) for start, stop in pairwise(edges) if stop - start >= MIN_ROWS)
    stretches = [part for part in parts if np.isfinite(part.voltage_V).sum() >= MIN_ROWS]
    if not stretches:
        raise InputError(
            f"{log}: has no {MIN_ROWS} rows in a row without a gap. Is its time in seconds?"
        )
    return [stretches[0], *(replace(each, opens_log=False) for each in stretches[1:])]


def _last_known_C(temperature_C: Floats) -> Floats:
    filled_C = np.append(ROOM_TEMPERATURE_C, temperature_C)
    latest = np.maximum.accumulate(np.arange(len(filled_C)) * np.isfinite(filled_C))
    return filled_C[latest[1:]]


def _glitches(samples: Samples) -> Bools:
    """Voltages that no cell gives, and lone spikes that the current does not explain."""
    finite = np.isfinite(samples.voltage_V)
    usual_V = np.median(samples.voltage_V[finite])
    voltage_V = np.where(finite, samples.voltage_V, usual_V)
    absurd = (voltage_V < 0.35 * usual_V) | (voltage_V > 1.6 * usual_V)
    spike = np.abs(voltage_V - median_filter(voltage_V, 5, mode="nearest")) > 0.03 * usual_V
    surge_A = np.abs(samples.current_A - median_filter(samples.current_A, 5, mode="nearest"))
    explained = surge_A > 0.02 * np.percentile(np.abs(samples.current_A), 99)
    glitches: Bools = ~finite | absurd | (spike & ~explained)
    return glitches


def step_resistance_ohm(stretches: list[Stretch]) -> float:
    """The median of ΔV/ΔI over the large steps in current. NaN if there is none."""
    return _median_step_ohm(stretches, np.concatenate([np.diff(s.voltage_V) for s in stretches]))


def bulk_resistance_ohm(stretches: list[Stretch]) -> float:
    """The same without the steps near empty, where the resistance is many times the usual."""
    steps_V = [np.where(_near_empty(s)[1:], np.nan, np.diff(s.voltage_V)) for s in stretches]
    return _median_step_ohm(stretches, np.concatenate(steps_V))


def _near_empty(rows: Stretch) -> Bools:
    near: Bools = rows.charge_Ah < rows.charge_Ah.min() + 0.05 * np.ptp(rows.charge_Ah)
    return near


def _median_step_ohm(stretches: list[Stretch], steps_V: Floats) -> float:
    steps_A = np.concatenate([np.diff(each.current_A) for each in stretches])
    usual_A = max(each.typical_current_A for each in stretches)
    large = (np.abs(steps_A) > 0.3 * usual_A) & np.isfinite(steps_V)
    return float(np.median(steps_V[large] / steps_A[large])) if large.any() else float("nan")
