"""What an ensemble of EKFs over capacity holds.

    v = OCV(SOC) + M·h + (1 + r)·overpotential + σ_fast·e_fast + σ_slow·e_slow

The RC currents and the hysteresis follow from the current alone, so the filters share them.
"""

import math
from typing import NamedTuple

import numpy as np

from cellbench.estimation.cell.kernels import start_model
from cellbench.estimation.cell.model import Cell
from cellbench.estimation.cell.model_error import ModelError, model_error_of
from cellbench.estimation.cell.tables import SOC
from cellbench.estimation.core.arrays import Floats
from cellbench.estimation.core.records import Record, Records

# A filter's state after SOC: how much faster its SOC moves than its grid value says, how much
# larger the resistances are than the model's, and two errors of the model, of unit variance.
FASTER, RESISTANCE, FAST_ERROR, SLOW_ERROR = range(1, 5)
STATES = 5

START_SOC_STD = 0.4
FADE_STD = 0.007
"""How far, as a share, the capacity may wander while one capacity's worth of charge passes."""
_RESISTANCE_STD = 0.2


class Design(Record):
    spread: float = 0.0
    """How far a filter may move from its grid value: a σ, in the grid's units."""
    fade_std: float = FADE_STD
    pull: float = 0.0
    """The rate, per capacity passed, at which a filter returns to its grid value."""
    forgetting: float = 0.0
    """The rate, per capacity passed, at which old evidence fades."""
    period_s: float = 10.0
    """The model's error lasts minutes, so a correction at every row would add nothing."""
    dual: bool = False
    exact_resistance: bool = False


class Member(Record):
    grid: float
    """Its capacity as a share of the cell file's."""
    probability: float
    log_weight: float = 0.0
    state: Floats = np.zeros(STATES)
    covariance: Floats = np.zeros((STATES, STATES))


class Shared(Record):
    """What the members have in common."""

    capacity_Ah: float
    guess: float
    """At the SOC. NaN if there is none, and after the first reading or a gap."""
    design: Design = Design()
    error: ModelError = ModelError()
    c_rate: float = 0.0
    """The mean of about a minute."""
    # Since the last correction: time, SOC moved and its magnitude on the cell file's capacity,
    # and time without a current reading.
    waited_s: float = 0.0
    moved: float = 0.0
    passed: float = 0.0
    blind_s: float = 0.0
    soc_known: bool = False
    count_used: bool = False
    misfit: float = 1.0
    """How many times its calibrated variance the model's error has lately reached."""
    edge_V: float = 0.0
    """The recent extra overpotential of a nearly empty cell."""
    dual_variance: float = 0.0
    sensitivity: Floats = np.zeros(STATES)
    """The dual filter's derivative of the state by `FASTER`."""
    # The mixture's means and spreads.
    soc_std: float = START_SOC_STD
    soh: float
    soh_std: float
    resistance: float = 0.0
    slow_error: float = 0.0
    error_V: float = 0.0
    # Room for the filters' steps.
    decay: Floats = np.zeros(STATES)
    noise: Floats = np.zeros(STATES)
    slopes: Floats = np.zeros(STATES)
    count_slopes: Floats = np.zeros(STATES)
    work: Floats = np.zeros(2 * STATES)


class CapacityEnsemble(NamedTuple):
    members: Records[Member]
    shared: Shared
    circuit: Floats
    """The cell model's state. Its SOC is the ensemble's mean."""
    parameters: Floats
    circuit_decay: Floats
    doubt: Floats
    """How wrong `circuit` may still be because its start was unknown."""


def new_ensemble(cell: Cell, soc0: float | None, grid: Floats, design: Design) -> CapacityEnsemble:
    """`grid` has each filter's first capacity, as a share of the cell file's."""
    members, soc = Member.array(len(grid)), 0.5 if soc0 is None else soc0
    for member, share, variance in zip(members, grid, (design.spread / grid) ** 2, strict=True):
        member.grid, member.probability, member.state[SOC] = share, 1 / len(grid), soc
        member.covariance[FASTER, FASTER] = 0.0 if design.dual else variance
        if not design.exact_resistance:
            member.covariance[RESISTANCE, RESISTANCE] = _RESISTANCE_STD**2
    shared = Shared(
        capacity_Ah=cell.capacity_Ah,
        guess=math.nan if soc0 is None else soc0,
        design=design,
        error=model_error_of(cell),
        dual_variance=design.spread**2 if design.dual else 0.0,
        soh=float(grid.mean()),
        soh_std=math.hypot(grid.std(), design.spread),
    )
    model = start_model(cell.tables, soc)
    return CapacityEnsemble(members, shared, *model, np.zeros_like(model.state))
