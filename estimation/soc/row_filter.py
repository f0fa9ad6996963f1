"""The bookkeeping around an SOC estimator whose kernel walks the rows of a block."""

import math
from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from cellbench.estimation.cell.kernels import look_up
from cellbench.estimation.cell.model import Cell
from cellbench.estimation.cell.tables import SOC
from cellbench.estimation.core.arrays import Bools, Floats
from cellbench.estimation.core.findings import Findings
from cellbench.estimation.core.samples import Samples
from cellbench.estimation.logs.timeline import Timeline
from cellbench.estimation.soc import base
from cellbench.estimation.soc.prediction import starting_covariance


class Rows(NamedTuple):
    dt_s: Floats
    gap: Bools
    temperature_C: Floats
    current_A: Floats
    voltage_V: Floats
    capacity_Ah: Floats


class RowFilter(ABC):
    def __init__(self, cell: Cell, soc0: float | None) -> None:
        self._cell = cell
        self._timeline = Timeline(cell.capacity_Ah)
        self.state = cell.tables.new_state(base.checked_guess(soc0))
        self.covariance = starting_covariance(cell)
        self._parameters = cell.tables.new_parameters()
        self._unseen = np.zeros(1)
        self._started = False

    def update(self, samples: Samples, capacity_Ah: Floats | None = None) -> Findings:
        estimates = self._estimate(self._rows(samples, capacity_Ah))
        return Findings(dict(zip(base.ESTIMATE_LABELS, estimates, strict=False)))

    @abstractmethod
    def _estimate(self, rows: Rows) -> Floats:
        """An array whose first rows are the SOC, its deviation and the predicted voltage."""

    def _start(self, temperature_C: float) -> None:
        """Called once, when `state` holds the starting guess."""
        look_up(self._cell.tables, self.state[SOC], temperature_C, self._parameters)

    def _rows(self, samples: Samples, capacity_Ah: Floats | None) -> Rows:
        capacities_Ah = base.capacity_by_row(self._cell, len(samples), capacity_Ah)
        dt_s, gap, temperature_C = self._timeline.advance(samples)
        if len(samples) and not self._started:
            if math.isnan(self.state[SOC]):
                self.state[SOC] = base.soc_from_reading(
                    self._cell, samples.voltage_V[0], samples.current_A[0], temperature_C[0]
                )
            self._start(temperature_C[0])
            self._started = True
        return Rows(dt_s, gap, temperature_C, samples.current_A, samples.voltage_V, capacities_Ah)
