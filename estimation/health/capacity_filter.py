"""What `capacity-bank`, the joint EKF and the dual EKF have in common."""

import math
from typing import NamedTuple

import numpy as np

from cellbench.estimation.cell.model import Cell
from cellbench.estimation.core import columns
from cellbench.estimation.core.arrays import Floats
from cellbench.estimation.core.findings import Findings
from cellbench.estimation.core.samples import Samples
from cellbench.estimation.health import labels
from cellbench.estimation.health.counted_capacity import CapacityCounter, Counts
from cellbench.estimation.health.ensemble import state as inner
from cellbench.estimation.health.ensemble.loop import run_ensemble
from cellbench.estimation.health.ensemble.state import Design
from cellbench.estimation.health.lasting_errors import Errors, LastingErrors
from cellbench.estimation.health.resistance_tracker import ResistanceTracker
from cellbench.estimation.logs.timeline import Intervals, Timeline

UNKNOWN_CAPACITY_STD = 0.15


class Estimates(NamedTuple):
    intervals: Intervals
    rows: Floats
    """By the `ensemble.state` constants."""
    soh_std: Floats
    """The filters' own, widened by the `lasting` errors."""
    lasting: Errors
    counts: Counts
    resistance_ohm: Floats


class CapacityFilter:
    """An SOC estimator that finds the capacity itself."""

    def __init__(self, cell: Cell, soc0: float | None, design: Design) -> None:
        self.cell = cell
        self._timeline = Timeline(cell.capacity_Ah)
        self._lasting = LastingErrors(cell)
        self._counter = CapacityCounter(cell)
        self._resistance = ResistanceTracker(cell)
        self._settings = inner.Settings(
            float(cell.capacity_Ah),
            math.nan if soc0 is None else float(soc0),
            float(design.period_s),
            float(design.forgetting),
            float(design.fade_std),
            float(design.pull),
            float(not design.exact_resistance),
            design.dual,
        )
        self._ensemble = inner.new_ensemble(cell, 0.5 if soc0 is None else float(soc0), design)

    def update(self, samples: Samples, capacity_Ah: Floats | None = None) -> Findings:
        """`capacity_Ah` is not used."""
        return Findings(self.columns(self.estimate(samples)))

    def estimate(self, samples: Samples) -> Estimates:
        intervals = self._timeline.advance(samples)
        lasting = self._lasting.update(intervals, samples.current_A)
        counts = self._counter.update(samples, intervals, lasting)
        rows = np.empty((len(self._ensemble.verdict), len(samples)))
        run_ensemble(
            self.cell.tables,
            self._settings,
            self._ensemble,
            *intervals,
            samples.voltage_V,
            samples.current_A,
            lasting.unfitted_C,
            np.where(counts.sure > 0, counts.soh, np.nan),
            counts.soh_std,
            rows,
        )
        soh_std = np.sqrt(rows[inner.SOH_STD] ** 2 + (lasting.capacity_std * rows[inner.SOH]) ** 2)
        resistance_ohm = self._resistance.update(samples, intervals, rows[inner.OVERPOTENTIAL_V])
        return Estimates(intervals, rows, soh_std, lasting, counts, resistance_ohm)

    def columns(self, estimates: Estimates) -> dict[str, Floats]:
        rows = estimates.rows
        return {
            columns.SOC: rows[inner.MEAN_SOC],
            columns.SOC_STD: rows[inner.SOC_STD],
            columns.PREDICTED_VOLTAGE: rows[inner.PREDICTED_V],
            columns.CAPACITY: rows[inner.SOH] * self.cell.capacity_Ah,
            columns.CAPACITY_STD: estimates.soh_std * self.cell.capacity_Ah,
            labels.SOH: rows[inner.SOH],
            labels.RESISTANCE: estimates.resistance_ohm,
        }
