"""The cell's resistance as it ages, with the effects of SOC and temperature taken out."""

import math

import numpy as np

from cellbench.estimation.cell.model import Cell
from cellbench.estimation.core.arrays import Bools, Floats
from cellbench.estimation.core.jit import kernel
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
_LAST_V, _LAST_A, _LAST_MODEL_V, _WEIGHT, _RATIO = range(5)


class ResistanceTracker:
    """Compares the voltage's jump at each change of the current with the model's."""

    def __init__(self, cell: Cell) -> None:
        self._capacity_Ah = float(cell.capacity_Ah)
        self._model_ohm = cell.resistance_ohm(0.5, after_s=_DELAY_S)
        self._lowest_V = float(cell.ocv(_LOWEST_SOC))
        self._tally = np.array([np.nan, np.nan, np.nan, 0.0, np.nan])

    def update(self, samples: Samples, intervals: Intervals, overpotential_V: Floats) -> Floats:
        """After 10 s at 1C, half charge and 25 °C. NaN until the current has changed."""
        ratio = np.empty(len(samples))
        _compare(
            self._capacity_Ah,
            self._lowest_V,
            self._tally,
            intervals.dt_s > _LONGEST_INTERVAL_S,
            samples.voltage_V,
            samples.current_A,
            overpotential_V,
            ratio,
        )
        return ratio * self._model_ohm


@kernel
def _compare(
    capacity_Ah: float,
    lowest_V: float,
    tally: Floats,
    too_long: Bools,
    voltage_V: Floats,
    current_A: Floats,
    model_V: Floats,
    ratio: Floats,
) -> None:
    for row in range(len(ratio)):
        step = abs(current_A[row] - tally[_LAST_A]) / capacity_Ah
        rest_V = min(voltage_V[row] - model_V[row], tally[_LAST_V] - tally[_LAST_MODEL_V])
        seen = (voltage_V[row] - tally[_LAST_V]) / (model_V[row] - tally[_LAST_MODEL_V])
        if step > _SMALLEST_STEP and rest_V > lowest_V and 0 < seen < 20 and not too_long[row]:
            renewal = min(_RENEWAL * step * step, _MOST_RENEWAL)
            tally[_WEIGHT] += renewal * (1.0 - tally[_WEIGHT])
            before = seen if math.isnan(tally[_RATIO]) else tally[_RATIO]
            seen = min(max(seen, before / _WIDEST_CHANGE), before * _WIDEST_CHANGE)
            tally[_RATIO] = before + renewal / tally[_WEIGHT] * (seen - before)
        tally[_LAST_V], tally[_LAST_A] = voltage_V[row], current_A[row]
        tally[_LAST_MODEL_V] = model_V[row]
        ratio[row] = tally[_RATIO]
