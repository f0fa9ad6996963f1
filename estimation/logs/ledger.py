"""Charge, energy and time added up over any stretch of a log."""

from dataclasses import dataclass

import numpy as np

from cellbench.estimation.core.arrays import Bools, Floats
from cellbench.estimation.core.samples import Samples

# A current under this share of the log's working current is the sensor's noise at rest.
_REST_SHARE = 0.01


@dataclass(frozen=True)
class Totals:
    """What passed during some rows. Gaps and missing readings add nothing."""

    rows: slice
    start_s: float
    end_s: float
    charge_Ah: float
    discharge_Ah: float
    charge_Wh: float
    discharge_Wh: float
    mean_voltage_V: float
    """Over time."""
    peak_temperature_C: float


class Ledger:
    """A log's intervals, each booked to the row that ends it."""

    def __init__(self, samples: Samples) -> None:
        readings = (samples.voltage_V, samples.current_A, samples.temperature_C)
        voltage_V, current_A, temperature_C = (np.where(np.isinf(r), np.nan, r) for r in readings)
        self.samples = samples = Samples(
            samples.time_s, voltage_V, current_A, temperature_C, extras=samples.extras
        )
        self.current_A: Floats = np.nan_to_num(current_A)
        elapsed_s, self.gaps = _intervals(samples, self.current_A)
        self.interval_s: Floats = np.where(self.gaps, 0.0, elapsed_s)
        self.moved_Ah: Floats = self.current_A * self.interval_s / 3600
        self.working_current_A = self._working_current_A()
        moving = np.abs(self.current_A) > _REST_SHARE * self.working_current_A
        self.direction: Floats = np.sign(self.current_A) * moving
        """+1 charging, 0 at rest, −1 discharging."""
        self._voltage_V = self._interval_voltage_V()

    def totals(self, rows: slice) -> Totals:
        samples = self.samples
        moved_Ah, voltage_V = self.moved_Ah[rows], self._voltage_V[rows]
        charge_Ah, discharge_Ah = np.maximum(moved_Ah, 0), np.maximum(-moved_Ah, 0)
        interval_s = self.interval_s[rows]
        duration_s = interval_s.sum()
        return Totals(
            rows,
            start_s=float(samples.time_s[rows.start] - interval_s[0]),
            end_s=float(samples.time_s[rows.stop - 1]),
            charge_Ah=float(charge_Ah.sum()),
            discharge_Ah=float(discharge_Ah.sum()),
            charge_Wh=float(charge_Ah @ voltage_V),
            discharge_Wh=float(discharge_Ah @ voltage_V),
            mean_voltage_V=float(
                interval_s @ voltage_V / duration_s if duration_s else voltage_V.mean()
            ),
            peak_temperature_C=float(np.fmax.reduce(samples.temperature_C[rows])),
        )

    def _working_current_A(self) -> float:
        """The current below which half of the charge moved, so that rests do not count."""
        size_A = np.abs(self.current_A)
        order = np.argsort(size_A)
        moved_Ah = np.cumsum(np.abs(self.moved_Ah)[order])
        if not len(moved_Ah) or moved_Ah[-1] == 0:
            return 0.0
        return float(size_A[order[np.searchsorted(moved_Ah, moved_Ah[-1] / 2)]])

    def _interval_voltage_V(self) -> Floats:
        """The mean of an interval's two ends, unless the current jumped at its start."""
        voltage_V = self.samples.voltage_V
        known = np.flatnonzero(np.isfinite(voltage_V))
        if not len(known):
            return np.full(len(voltage_V), np.nan)
        filled_V: Floats = np.interp(np.arange(len(voltage_V)), known, voltage_V[known])
        jump_A = np.abs(np.diff(self.current_A, prepend=np.inf))
        steady = jump_A <= 0.1 * np.abs(self.current_A)
        return np.where(steady, (filled_V + np.roll(filled_V, 1)) / 2, filled_V)


def _intervals(samples: Samples, current_A: Floats) -> tuple[Floats, Bools]:
    from cellbench.estimation.logs.timeline import Timeline

    # The rule for gaps needs the cell's size, which the range of the charge count stands in for.
    elapsed_s = np.nan_to_num(np.diff(samples.time_s, prepend=samples.time_s[:1]))
    level_Ah = np.cumsum(np.append(0, current_A * np.minimum(elapsed_s, 3600))) / 3600
    size_Ah = max(np.ptp(level_Ah), np.abs(current_A).max(initial=0) / 10, 1e-12)
    intervals = Timeline(size_Ah).advance(samples)
    return intervals.dt_s, intervals.gap
