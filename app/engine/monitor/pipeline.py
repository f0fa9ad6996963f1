"""Samples in, estimates and alarms out. It cannot tell a run from a replay."""

import numpy as np

from cellbench.app.engine.monitor.settings import MonitorSettings, labelled
from cellbench.estimation import columns
from cellbench.estimation.arrays import Floats
from cellbench.estimation.cell.model import Cell
from cellbench.estimation.faults.monitor import FaultMonitor
from cellbench.estimation.findings import Findings
from cellbench.estimation.health.monitor import HealthMonitor
from cellbench.estimation.pack.monitor import PackMonitor, wired_like
from cellbench.estimation.samples import Samples
from cellbench.estimation.soc.registry import DEFAULT_ESTIMATOR, make_estimator
from cellbench.estimation.soc.time_left import TimeLeft

# The baseline that the others are judged against, so nothing learnt from the voltage reaches it.
_PLAIN_COUNT = "coulomb"


class Monitor:
    """Faults screen the readings, health finds the capacity, and the SOC estimators use both.
    With cell taps, a last stage tells the cells apart.

    Nothing flows backwards, which is why any split of a log into blocks gives the same result.
    """

    def __init__(self, cell: Cell, settings: MonitorSettings | None = None) -> None:
        self._settings = settings or MonitorSettings()
        self._started = False
        self._build(cell, taps=0)

    def update(self, samples: Samples) -> Findings:
        if len(samples) and not self._started:
            self._started = True
            # Only the samples can tell whether there are cell taps.
            if samples.cell_count > 1:
                self._build(wired_like(self._cell, samples), samples.cell_count)
        measured = _without_reference(samples)
        screened, faults = self._faults.update(measured)
        health = self._health.update(screened)
        states = self._estimate_soc(measured, screened, health.columns[columns.CAPACITY])
        table = {columns.TIME: samples.time_s}
        stages = [faults, health, *states]
        for stage in stages:
            table.update(stage.columns)
        table.update(
            self._time_left.update(screened, table[columns.SOC], table[columns.CAPACITY]).columns
        )
        if self.pack and len(samples):
            stages.append(self.pack.update(measured, table))
            table.update(stages[-1].columns)
        return Findings(table, [alarm for stage in stages for alarm in stage.alarms])

    def _build(self, cell: Cell, taps: int) -> None:
        self._cell = cell
        whole, soc0 = cell.as_pack(), self._settings.soc0
        self._faults = FaultMonitor(whole, soc0)
        self._health = HealthMonitor(whole, soc0)
        self._estimators = {
            name: make_estimator(name, whole, soc0)
            for name in self._settings.estimators or (DEFAULT_ESTIMATOR,)
        }
        self._time_left = TimeLeft(whole)
        self.pack = PackMonitor(cell, taps) if taps else None

    def warm_up(self) -> None:
        """Compile every kernel now, on a scratch copy, so that none is compiled during a run."""
        rows = 8
        resting_V = np.full(rows, self._cell.ocv(0.5))
        taps = np.tile(resting_V[:, None], self._cell.series if self._cell.series > 1 else 0)
        samples = Samples(
            np.arange(rows), resting_V * self._cell.series, np.zeros(rows), None, taps
        )
        Monitor(self._cell, self._settings).update(samples)

    def _estimate_soc(
        self, measured: Samples, screened: Samples, capacity_Ah: Floats
    ) -> list[Findings]:
        states: list[Findings] = []
        for name, estimator in self._estimators.items():
            if name == _PLAIN_COUNT:
                findings = estimator.update(measured)
            else:
                findings = estimator.update(screened, capacity_Ah)
            if states:
                findings = Findings({labelled(k, name): v for k, v in findings.columns.items()})
            states.append(findings)
        return states


def _without_reference(samples: Samples) -> Samples:
    """A reference SOC is for scoring. No stage may see it."""
    if columns.REFERENCE_SOC not in samples.extras:
        return samples
    table = samples.to_columns()
    del table[columns.REFERENCE_SOC]
    return Samples.from_columns(table)
