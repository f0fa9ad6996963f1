"""What the capacity bank, the joint EKF and the dual EKF have in common."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from cellbench.estimation import columns
from cellbench.estimation.arrays import Floats
from cellbench.estimation.cell.kernels import look_up
from cellbench.estimation.cell.model import Cell
from cellbench.estimation.cell.tables import ROOM_TEMPERATURE_C, SOC
from cellbench.estimation.cell.timeline import Intervals, Timeline
from cellbench.estimation.findings import Findings
from cellbench.estimation.health import capacity_kernels as inner
from cellbench.estimation.health import labels
from cellbench.estimation.health.current_offset import OffsetBound
from cellbench.estimation.samples import Samples

UNKNOWN_CAPACITY_STD = 0.15
FADE_STD = 0.007
"""How far, as a share, the capacity may wander while one capacity's worth of charge passes."""

_RESISTANCE_STD = 0.2
_RESISTANCE_DELAY_S = 10.0


class Design(NamedTuple):
    grid: Sequence[float]
    """Each filter's first capacity, as a share of the cell file's."""
    spread: float
    """How far each may move from there: a σ, as a share of the cell file's capacity."""
    fade_std: float = FADE_STD
    pull: float = 0.0
    forgetting: float = 0.0
    period_s: float = 10.0
    dual: bool = False
    exact_resistance: bool = False


class Estimates(NamedTuple):
    intervals: Intervals
    rows: Floats
    """By the `capacity_kernels` constants."""
    soh_std: Floats
    """The filters' own, widened by what an offset of the current could do."""
    offset_A: Floats


class CapacityFilter:
    """An SOC estimator that finds the capacity itself."""

    def __init__(self, cell: Cell, soc0: float | None, design: Design) -> None:
        self.cell = cell
        self._timeline = Timeline(cell.capacity_Ah)
        self._offset = OffsetBound(cell)
        self._model_ohm = cell.resistance_ohm(0.5, after_s=_RESISTANCE_DELAY_S)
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
        self._bank = _new_bank(cell, 0.5 if soc0 is None else float(soc0), design)

    def update(self, samples: Samples, capacity_Ah: Floats | None = None) -> Findings:
        """`capacity_Ah` is not used."""
        return Findings(self.columns(self.estimate(samples)))

    def estimate(self, samples: Samples) -> Estimates:
        intervals = self._timeline.advance(samples)
        rows = np.empty((len(self._bank.verdict), len(samples)))
        inner.run_bank(
            self.cell.tables,
            self._settings,
            self._bank,
            *intervals,
            samples.voltage_V,
            samples.current_A,
            rows,
        )
        offset_A, share = self._offset.update(intervals.dt_s, intervals.gap, samples.current_A)
        soh_std = np.sqrt(rows[inner.SOH_STD] ** 2 + (share * rows[inner.SOH]) ** 2)
        return Estimates(intervals, rows, soh_std, offset_A)

    def columns(self, estimates: Estimates) -> dict[str, Floats]:
        rows = estimates.rows
        return {
            columns.SOC: rows[inner.MEAN_SOC],
            columns.SOC_STD: rows[inner.SOC_STD],
            columns.PREDICTED_VOLTAGE: rows[inner.PREDICTED_V],
            columns.CAPACITY: rows[inner.SOH] * self.cell.capacity_Ah,
            columns.CAPACITY_STD: estimates.soh_std * self.cell.capacity_Ah,
            labels.SOH: rows[inner.SOH],
            labels.RESISTANCE: self.resistance_ohm(estimates),
        }

    def resistance_ohm(self, estimates: Estimates) -> Floats:
        """After 10 s at 1C, referred to half charge and 25 °C."""
        scale: Floats = 1 + estimates.rows[inner.MEAN_RESISTANCE]
        return scale * self._model_ohm


def _new_bank(cell: Cell, soc0: float, design: Design) -> inner.Bank:
    grid = np.array(design.grid, dtype=np.float64)
    count, states = len(grid), inner.STATES
    covariances = np.zeros((count, states, states))
    tally = np.zeros(inner.DUAL_VARIANCE + 1)
    tally[inner.STARTED] = -1
    if design.dual:
        tally[inner.DUAL_VARIANCE] = design.spread**2
    else:
        covariances[:, inner.FASTER, inner.FASTER] = (design.spread / grid) ** 2
    if not design.exact_resistance:
        covariances[:, inner.RESISTANCE, inner.RESISTANCE] = _RESISTANCE_STD**2
    filters = np.zeros((count, states))
    filters[:, SOC] = soc0
    verdict = np.zeros(inner.FIRST_PROBABILITY + count)
    verdict[inner.SOC_STD] = inner.START_SOC_STD
    verdict[inner.SOH] = grid.mean()
    verdict[inner.SOH_STD] = math.hypot(grid.std(), design.spread)
    verdict[inner.FIRST_PROBABILITY :] = 1 / count
    circuit, parameters = cell.tables.new_state(soc0), cell.tables.new_parameters()
    look_up(cell.tables, soc0, ROOM_TEMPERATURE_C, parameters)
    return inner.Bank(
        grid,
        filters,
        covariances,
        log_weights=np.zeros(count),
        circuit=circuit,
        doubt=np.zeros_like(circuit),
        parameters=parameters,
        tally=tally,
        verdict=verdict,
        sensitivity=np.zeros(states),
        decay=np.zeros(states),
        noise=np.zeros(states),
        slopes=np.zeros(states),
        work=np.zeros(max(2 * states, len(circuit))),
    )
