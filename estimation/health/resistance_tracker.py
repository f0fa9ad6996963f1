"""The cell's resistance as it ages, with the effects of SOC and temperature taken out."""

import math

import numpy as np

from cellbench.estimation.cell.model import Cell
from cellbench.estimation.core.arrays import Floats
from cellbench.estimation.core.jit import kernel
from cellbench.estimation.core.records import Record
from cellbench.estimation.core.samples import Samples
from cellbench.estimation.logs.timeline import Intervals

_DELAY_S = 10.0
# In C: the smallest change of current that is used.
_SMALLEST_STEP = 0.05
# A step of 1C renews this share of the estimate, and no step more than the second.
_RENEWAL, _MOST_RENEWAL = 0.05, 0.2
# Near empty, the resistance depends too much on the exact SOC.
_LOWEST_SOC = 0.15
_LONGEST_INTERVAL_S = 60.0
# A step that differs from the estimate by more than this factor is likelier a glitch than news.
_WIDEST_CHANGE = 2.0


class _Tally(Record):
    capacity_Ah: float
    lowest_V: float
    last_V: float = math.nan
    last_A: float = math.nan
    last_model_V: float = math.nan
    weight: float = 0.0
    ratio: float = math.nan


class ResistanceTracker:
    """Compares the voltage's jump at each change of the current with the model's."""

    def __init__(self, cell: Cell) -> None:
        self._model_ohm = cell.resistance_ohm(0.5, after_s=_DELAY_S)
        self._tally = _Tally(capacity_Ah=cell.capacity_Ah, lowest_V=cell.ocv(_LOWEST_SOC))

    def update(self, samples: Samples, intervals: Intervals, overpotential_V: Floats) -> Floats:
        """After 10 s at 1C, half charge and 25 °C. NaN until the current has changed."""
        ratio = np.empty(len(samples))
        measured = samples.voltage_V, samples.current_A
        _compare(self._tally, intervals.dt_s, *measured, overpotential_V, ratio)
        return ratio * self._model_ohm


@kernel
def _compare(
    tally: _Tally, dt_s: Floats, voltage_V: Floats, current_A: Floats, model_V: Floats, out: Floats
) -> None:
    for row in range(len(out)):
        step = abs(current_A[row] - tally.last_A) / tally.capacity_Ah
        rest_V = min(voltage_V[row] - model_V[row], tally.last_V - tally.last_model_V)
        seen = (voltage_V[row] - tally.last_V) / (model_V[row] - tally.last_model_V)
        telling = step > _SMALLEST_STEP and dt_s[row] <= _LONGEST_INTERVAL_S
        if telling and rest_V > tally.lowest_V and 0 < seen < 20:
            renewal = min(_RENEWAL * step * step, _MOST_RENEWAL)
            tally.weight += renewal * (1.0 - tally.weight)
            before = seen if math.isnan(tally.ratio) else tally.ratio
            seen = min(max(seen, before / _WIDEST_CHANGE), before * _WIDEST_CHANGE)
            tally.ratio = before + renewal / tally.weight * (seen - before)
        tally.last_V, tally.last_A = voltage_V[row], current_A[row]
        tally.last_model_V = model_V[row]
        out[row] = tally.ratio
