"""The cell's model, able to leap over passes that are alike."""

import math
from typing import NamedTuple

import numpy as np

from cellbench.estimation.cell.model import Cell
from cellbench.estimation.cell.stepper import CellStepper
from cellbench.estimation.cell.tables import ROOM_TEMPERATURE_C, SOC
from cellbench.estimation.core.arrays import Floats

_FORGOTTEN = 1e-30


class CellMark(NamedTuple):
    state: Floats
    faded: Floats
    """For each part of the state, the logarithm of how much of its start is left in it."""
    charge_Ah: float

    @property
    def soc(self) -> float:
        return float(self.state[SOC])


def fading_sum(log_ratio: float, count: int) -> float:
    """The sum of the first `count` powers of a ratio between 0 and 1."""
    if log_ratio >= 0:
        return count
    return math.exp(log_ratio) * math.expm1(count * log_ratio) / math.expm1(log_ratio)


class ModelCell(CellStepper):
    def __init__(self, cell: Cell, soc0: float) -> None:
        super().__init__(cell, soc0)
        self.current_A = self._charge_Ah = 0.0
        self._faded = np.zeros_like(self._state)

    def step(
        self, current_A: float, dt_s: float, temperature_C: float = ROOM_TEMPERATURE_C
    ) -> float:
        voltage_V = super().step(current_A, dt_s, temperature_C)
        self.current_A = current_A
        self._charge_Ah += current_A * dt_s / 3600
        self._faded += np.log(self._decay + _FORGOTTEN)
        return voltage_V

    def mark(self) -> CellMark:
        return CellMark(self._state.copy(), self._faded.copy(), self._charge_Ah)

    def leap(self, before: CellMark, after: CellMark, passes: int, soc_change: float) -> float:
        """Goes on by `passes` like that between the marks, and returns the charge that they move.

        What relaxes changes less in each pass, by as much as a pass makes it forget.
        """
        faded = after.faded - before.faded
        changes = (after.state - before.state) * [fading_sum(each, passes) for each in faded]
        changes[SOC] = soc_change
        self._state += changes
        self._faded += passes * faded
        lost_Ah = after.charge_Ah - before.charge_Ah - (after.soc - before.soc) * self._capacity_Ah
        charge_Ah = passes * lost_Ah + soc_change * self._capacity_Ah
        self._charge_Ah += charge_Ah
        return charge_Ah
