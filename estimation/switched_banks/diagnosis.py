"""From a bank's readings to its observers' residuals, and the rows at which those count."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from cellbench.estimation.cell.model import Cell
from cellbench.estimation.core.arrays import Bools, Floats
from cellbench.estimation.core.samples import Samples
from cellbench.estimation.faults.persistence import Persistence
from cellbench.estimation.logs.timeline import Intervals, Timeline
from cellbench.estimation.soc.base import soc_from_reading
from cellbench.estimation.switched_banks.observers import (
    HIGHEST_SOC,
    BankRows,
    EkfObserver,
    MheObserver,
    Observed,
    Tuning,
)

OBSERVERS = ("EKF", "MHE")
PERSISTENCE_S, PERSISTENCE_ROWS = 5.0, 3
TESTING_C_RATE = 1 / 8
"""A bank that takes this much current has not refused it."""

# Voltages are those of Mitchell's bank, and scale with the full OCV for any other.
_FULL_V = 24.8
_POLARISATION_MAX_V, _THRESHOLD_V, _WANDER_V, _NOISE_V = 2.5, 0.1, 0.3, 0.02
# Beyond these, a healthy bank too sags or refuses charge.
_NEARLY_EMPTY, _NEARLY_FULL = 0.2, 0.7
_RESTING_C_RATE, _RELAXED_AFTER_S = 1 / 250, 1800.0


class BankVerdict(NamedTuple):
    observed: Observed
    score: Floats
    """The residual over its threshold, and 0 where the SOC excuses it."""
    faulty: Bools
    """The score has been above 1 for long enough."""
    since_s: Floats


class BankDiagnosis:
    """Causal and stateful, with the same result for any split of a log into blocks."""

    def __init__(
        self, cell: Cell, observers: Sequence[str] = OBSERVERS, *, constrained: bool = True
    ) -> None:
        self._cell = cell
        scale = cell.ocv(HIGHEST_SOC) / _FULL_V
        self.polarisation_max_V = _POLARISATION_MAX_V * scale if constrained else math.inf
        self._threshold_V = _THRESHOLD_V * scale
        tuning = Tuning(
            float(cell.capacity_Ah), self.polarisation_max_V, _WANDER_V * scale, _NOISE_V * scale
        )
        self._observers = {
            name: EkfObserver(cell, tuning) if name == "EKF" else MheObserver(cell, tuning)
            for name in observers
        }
        self._lasting = {name: Persistence(PERSISTENCE_S, PERSISTENCE_ROWS) for name in observers}
        self._timeline = Timeline(cell.capacity_Ah)
        self._resting = Persistence(_RELAXED_AFTER_S)
        self._lost, self._minute = True, -1.0

    def update(self, samples: Samples) -> dict[str, BankVerdict]:
        intervals = self._timeline.advance(samples)
        counted = np.isfinite(samples.current_A) & ~intervals.gap
        usable = np.isfinite(samples.voltage_V) & np.isfinite(samples.current_A)
        rows = BankRows(
            intervals.dt_s,
            intervals.temperature_C,
            np.where(np.isfinite(samples.current_A), samples.current_A, 0.0),
            np.where(usable, samples.voltage_V, np.nan),
            self._anchors(samples, intervals, counted, usable),
        )
        refusing = rows.current_A < TESTING_C_RATE * self._cell.capacity_Ah
        verdicts = {}
        for name, observer in self._observers.items():
            seen = observer.update(rows)
            sags = (seen.residual_V < 0) & (seen.soc > _NEARLY_EMPTY)
            rises = (seen.residual_V > 0) & (seen.soc < _NEARLY_FULL) & refusing
            score = np.abs(seen.residual_V) / self._threshold_V * (sags | rises)
            lasting = self._lasting[name].update(samples.time_s, score > 1)
            verdicts[name] = BankVerdict(seen, score, *lasting)
        return verdicts

    def _anchors(
        self, samples: Samples, intervals: Intervals, counted: Bools, usable: Bools
    ) -> Floats:
        """The count drifts, so the voltage sets the SOC after a gap, and each minute of a rest."""
        at_rest = np.abs(samples.current_A) < _RESTING_C_RATE * self._cell.capacity_Ah
        relaxed, since_s = self._resting.update(samples.time_s, at_rest & counted)
        minute = np.where(relaxed, (samples.time_s - since_s) // 60, -1.0)
        due = usable & relaxed & (np.diff(minute, prepend=self._minute) != 0)
        self._minute = minute[-1] if len(minute) else self._minute
        gaps = np.flatnonzero(intervals.gap)
        readable = np.flatnonzero(usable)
        following = readable.searchsorted(np.append(gaps, 0) if self._lost else gaps)
        due[readable[following[following < len(readable)]]] = True
        self._lost = bool((following == len(readable)).any())
        anchors = np.full(len(samples), np.nan)
        for row in np.flatnonzero(due):
            reading = samples.voltage_V[row], samples.current_A[row], intervals.temperature_C[row]
            anchors[row] = soc_from_reading(self._cell, *reading)
        return anchors
