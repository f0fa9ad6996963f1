"""Cleaning a log for fitting, and cutting it where charge can no longer be counted."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise

import numpy as np
from scipy.ndimage import median_filter

from cellbench.estimation.core.arrays import Bools, Floats, Ints
from cellbench.estimation.core.errors import InputError
from cellbench.estimation.core.samples import Samples
from cellbench.estimation.logs.timeline import Timeline

MIN_ROWS = 20
_LONGEST_DROPOUT_S = 30.0


@dataclass(frozen=True, eq=False)
class Stretch:
    """Rows of one log with no gap between them. The voltage is one cell's, NaN at a glitch."""

    log: str
    rows: Ints
    dt_s: Floats
    current_A: Floats
    voltage_V: Floats
    temperature_C: Floats

    def __len__(self) -> int:
        return len(self.rows)

    def part(self, start: int, stop: int) -> Stretch:
        dt_s = self.dt_s[start:stop].copy()
        dt_s[0] = 0.0
        return replace(
            self,
            rows=self.rows[start:stop],
            dt_s=dt_s,
            current_A=self.current_A[start:stop],
            voltage_V=self.voltage_V[start:stop],
            temperature_C=self.temperature_C[start:stop],
        )

    @cached_property
    def moved_Ah(self) -> Floats:
        """The charge that each row's interval moved."""
        return self.current_A * self.dt_s / 3600.0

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
        return Samples(np.cumsum(self.dt_s), self.voltage_V, self.current_A, self.temperature_C)


def cut_into_stretches(log: str, samples: Samples, series: int, parallel: int) -> list[Stretch]:
    """The log's usable stretches, or an `InputError` that says why it has none."""
    known = np.isfinite(samples.time_s) & np.isfinite(samples.current_A)
    measured = known & np.isfinite(samples.voltage_V)
    if measured.sum() < MIN_ROWS:
        raise InputError(
            f"{log}: has {measured.sum()} rows with a time, a voltage and a current, "
            f"and a fit needs at least {MIN_ROWS}."
        )
    if np.median(samples.voltage_V[measured]) <= 0:
        raise InputError(f"{log}: the voltage is not positive. Are the sense leads swapped?")
    rows = np.flatnonzero(known)
    kept = samples[rows]
    intervals = Timeline(_rough_capacity_Ah(kept)).advance(kept)
    dropout = (np.diff(rows, prepend=rows[0]) > 1) & (intervals.dt_s > _LONGEST_DROPOUT_S)
    whole = Stretch(
        log,
        rows,
        intervals.dt_s,
        kept.current_A / parallel,
        np.where(_glitches(kept), np.nan, kept.voltage_V / series),
        intervals.temperature_C,
    )
    edges = [0, *np.flatnonzero(intervals.gap | dropout), len(rows)]
    parts = (whole.part(start, stop) for start, stop in pairwise(edges) if stop - start >= MIN_ROWS)
    stretches = [part for part in parts if np.isfinite(part.voltage_V).sum() >= MIN_ROWS]
    if not stretches:
        raise InputError(
            f"{log}: has no {MIN_ROWS} rows in a row without a gap. Is its time in seconds?"
        )
    return stretches


def _rough_capacity_Ah(samples: Samples) -> float:
    """Enough to tell a rest from a load, before the capacity is known."""
    dt_s = np.diff(samples.time_s, prepend=samples.time_s[0])
    usual_s = np.clip(dt_s, 0, max(2 * np.median(dt_s), 600.0))
    return max(float(np.ptp(np.cumsum(samples.current_A * usual_s))) / 3600.0, 1e-12)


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
