"""What an ensemble of EKFs over capacity holds, and where in its arrays.

    v = OCV(SOC) + M·h + (1 + r)·overpotential + σ_fast·e_fast + σ_slow·e_slow

The RC currents and the hysteresis follow from the current alone, so the filters share them.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from cellbench.estimation.cell.kernels import (
    look_up,
)
from cellbench.estimation.cell.model import Cell
from cellbench.estimation.cell.tables import (
    ROOM_TEMPERATURE_C,
    SOC,
)
from cellbench.estimation.core.arrays import Floats

# A filter's state after SOC: how much faster its SOC moves than its grid value says, how much
# larger the resistances are than the model's, and two errors of the model, of unit variance.
FASTER, RESISTANCE, FAST_ERROR, SLOW_ERROR = range(1, 5)
STATES = 5
# Since the last correction: time, SOC moved and its magnitude on the cell file's capacity, time
# without a current reading. Then whether the SOC is known (−1 before the first reading), how
# many times its calibrated variance the model's error has lately reached, whether this
# discharge's count has been used, the recent extra overpotential of a nearly empty cell, and
# the variance of the dual filter.
WAITED_S, MOVED, PASSED, BLIND_S, STARTED, MISFIT, COUNTED, EDGE_V, DUAL_VARIANCE = range(9)
# The ensemble's verdict, and the rows of the output. The probabilities follow.
MEAN_SOC, SOC_STD, SOH, SOH_STD, MEAN_RESISTANCE, SLOW_ERROR_SIZE, ERROR_V = range(7)
PREDICTED_V, OVERPOTENTIAL_V, FIRST_PROBABILITY = range(7, 10)

START_SOC_STD = 0.4
FADE_STD = 0.007
"""How far, as a share, the capacity may wander while one capacity's worth of charge passes."""
_RESISTANCE_STD = 0.2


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


class Settings(NamedTuple):
    capacity_Ah: float
    soc0: float
    """NaN for no guess."""
    period_s: float
    """The model's error lasts minutes, so a correction at every row would add nothing."""
    forgetting: float
    """The rate, per capacity passed, at which old evidence fades."""
    fade_std: float
    """How far the capacity wanders while one capacity passes."""
    pull: float
    """The rate, per capacity passed, at which a filter returns to its grid value."""
    distrust: float
    """1, or 0 if the model's resistances are exact."""
    dual: bool


class CapacityEnsemble(NamedTuple):
    grid: Floats
    """Each filter's capacity as a share of the cell file's."""
    states: Floats
    covariances: Floats
    log_weights: Floats
    circuit: Floats
    """The cell model's state. Its SOC is the ensemble's mean."""
    doubt: Floats
    """How wrong `circuit` may still be because its start was unknown."""
    parameters: Floats
    tally: Floats
    verdict: Floats
    sensitivity: Floats
    """The dual filter's derivative of the state by `FASTER`."""
    decay: Floats
    noise: Floats
    slopes: Floats
    work: Floats


def new_ensemble(cell: Cell, soc0: float, design: Design) -> CapacityEnsemble:
    grid = np.array(design.grid, dtype=np.float64)
    count, states = len(grid), STATES
    covariances = np.zeros((count, states, states))
    tally = np.zeros(DUAL_VARIANCE + 1)
    tally[STARTED], tally[MISFIT] = -1, 1
    if design.dual:
        tally[DUAL_VARIANCE] = design.spread**2
    else:
        covariances[:, FASTER, FASTER] = (design.spread / grid) ** 2
    if not design.exact_resistance:
        covariances[:, RESISTANCE, RESISTANCE] = _RESISTANCE_STD**2
    filters = np.zeros((count, states))
    filters[:, SOC] = soc0
    verdict = np.zeros(FIRST_PROBABILITY + count)
    verdict[SOC_STD] = START_SOC_STD
    verdict[SOH] = grid.mean()
    verdict[SOH_STD] = math.hypot(grid.std(), design.spread)
    verdict[FIRST_PROBABILITY:] = 1 / count
    circuit, parameters = cell.tables.new_state(soc0), cell.tables.new_parameters()
    look_up(cell.tables, soc0, ROOM_TEMPERATURE_C, parameters)
    return CapacityEnsemble(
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
