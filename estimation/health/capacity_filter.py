"""Estimators of SOC and capacity at once: an ensemble of any design, and two of one filter."""

from typing import NamedTuple

import numpy as np

from cellbench.estimation.cell.model import Cell
from cellbench.estimation.core import columns
from cellbench.estimation.core.arrays import Floats, empty_arrays
from cellbench.estimation.core.findings import Findings
from cellbench.estimation.core.samples import Samples
from cellbench.estimation.health import labels
from cellbench.estimation.health.counted_capacity import CapacityCounter, Counts
from cellbench.estimation.health.ensemble.loop import Mixture, run_ensemble
from cellbench.estimation.health.ensemble.state import Design, new_ensemble
from cellbench.estimation.health.lasting_errors import Errors, LastingErrors
from cellbench.estimation.health.learned_capacity import LearnedCounts
from cellbench.estimation.health.resistance_tracker import ResistanceTracker
from cellbench.estimation.logs.timeline import Intervals, Timeline

_UNKNOWN_CAPACITY_STD = 0.15


class Estimates(NamedTuple):
    intervals: Intervals
    mixture: Mixture
    soh_std: Floats
    """The filters' own, widened by the `lasting` errors."""
    lasting: Errors
    counts: Counts
    resistance_ohm: Floats


class CapacityFilter:
    """An SOC estimator that finds the capacity itself."""

    def __init__(self, cell: Cell, soc0: float | None, grid: Floats, design: Design) -> None:
        self.cell = cell
        self._timeline = Timeline(cell.capacity_Ah)
        self._lasting = LastingErrors(cell)
        self._counter = CapacityCounter(cell)
        self._learned = None if cell.has_model else LearnedCounts(cell)
        self._resistance = ResistanceTracker(cell)
        self._ensemble = new_ensemble(cell, soc0, grid, design)

    def update(self, samples: Samples, capacity_Ah: Floats | None = None) -> Findings:
        """`capacity_Ah` is not used."""
        return Findings(self.columns(self.estimate(samples)))

    def estimate(self, samples: Samples) -> Estimates:
        intervals = self._timeline.advance(samples)
        lasting = self._lasting.update(intervals, samples.current_A)
        counts = self._counter.update(samples, intervals, lasting)
        if self._learned:
            self._learned.replace(counts, samples, intervals)
        rows, members = len(samples), len(self._ensemble.members)
        mixture = Mixture._make([*empty_arrays(6, rows), np.empty((members, rows))])
        measured = samples.voltage_V, samples.current_A
        run_ensemble(self.cell.tables, self._ensemble, intervals, *measured, counts, mixture)
        soh_std = np.sqrt(mixture.soh_std**2 + (lasting.capacity_std * mixture.soh) ** 2)
        resistance_ohm = self._resistance.update(samples, intervals, mixture.overpotential_V)
        return Estimates(intervals, mixture, soh_std, lasting, counts, resistance_ohm)

    def columns(self, estimates: Estimates) -> dict[str, Floats]:
        mixture = estimates.mixture
        return {
            columns.SOC: mixture.soc,
            columns.SOC_STD: mixture.soc_std,
            columns.PREDICTED_VOLTAGE: mixture.predicted_V,
            columns.CAPACITY: mixture.soh * self.cell.capacity_Ah,
            columns.CAPACITY_STD: estimates.soh_std * self.cell.capacity_Ah,
            labels.SOH: mixture.soh * (self.cell.capacity_Ah / self.cell.rated_Ah),
            labels.RESISTANCE: estimates.resistance_ohm,
        }


class JointEkf(CapacityFilter):
    """SOC and capacity in one state."""

    def __init__(self, cell: Cell, soc0: float | None = None) -> None:
        super().__init__(cell, soc0, np.ones(1), Design(spread=_UNKNOWN_CAPACITY_STD))


class DualEkf(CapacityFilter):
    """One filter for the SOC and one for the capacity."""

    def __init__(self, cell: Cell, soc0: float | None = None) -> None:
        super().__init__(cell, soc0, np.ones(1), Design(spread=_UNKNOWN_CAPACITY_STD, dual=True))
