"""Moving the filters on by the charge and the time since their last correction."""

import math

from cellbench.estimation.cell.tables import SOC, Tables
from cellbench.estimation.core.jit import kernel
from cellbench.estimation.core.records import Records
from cellbench.estimation.filters.kernels import predict_diagonal
from cellbench.estimation.health.ensemble.state import (
    FAST_ERROR,
    FASTER,
    RESISTANCE,
    SLOW_ERROR,
    STATES,
    Member,
    Shared,
)

# Per capacity's worth of charge passed: the error of counting, and the resistances' drift.
_COUNTING_STD = 0.004
_RESISTANCE_DRIFT = 0.05
# The slow error belongs to the SOC: it changes over this much charge, and hardly in a rest.
_SLOW_ERROR_SPAN = 0.3
_SLOW_ERROR_S = 36000.0
# The charge, in capacities, over which a widened error returns to its calibrated size.
_MISFIT_SPAN = 2.0
_EDGE_LASTS_S = 600.0


@kernel
def predict(tables: Tables, members: Records[Member], shared: Shared) -> None:
    design, decay, noise = shared.design, shared.decay, shared.noise
    waited_s, passed = shared.waited_s, shared.passed
    decay[SOC] = decay[RESISTANCE] = 1.0
    decay[FASTER] = math.exp(-design.pull * passed)
    decay[FAST_ERROR] = math.exp(-waited_s / tables.correlation_s)
    decay[SLOW_ERROR] = math.exp(-passed / _SLOW_ERROR_SPAN - waited_s / _SLOW_ERROR_S)
    noise[SOC] = waited_s * (tables.current_noise_A / (3600.0 * shared.capacity_Ah)) ** 2
    # Unread current may be 1C, and steady for a quarter of an hour.
    noise[SOC] += _COUNTING_STD**2 * passed + min(shared.blind_s * 900.0 / 3600.0**2, 0.1)
    noise[FASTER] = 0.0 if design.dual else design.fade_std**2 * passed
    noise[RESISTANCE] = 0.0 if design.exact_resistance else _RESISTANCE_DRIFT**2 * passed
    # An error beyond its calibrated size widens that size, and is rescaled to match.
    growth = max(shared.slow_error**2, 1.0)
    shared.misfit = 1.0 + (growth * shared.misfit - 1.0) * math.exp(-passed / _MISFIT_SPAN)
    decay[FAST_ERROR] /= math.sqrt(growth)
    decay[SLOW_ERROR] /= math.sqrt(growth)
    noise[FAST_ERROR] = 1.0 - decay[FAST_ERROR] ** 2
    noise[SLOW_ERROR] = 1.0 - decay[SLOW_ERROR] ** 2
    shared.edge_V *= math.exp(-waited_s / _EDGE_LASTS_S)
    kept = math.exp(-design.forgetting * passed)
    for member in members:
        state, covariance = member.state, member.covariance
        moved = shared.moved / member.grid
        state[SOC] = min(max(state[SOC] + moved * (1.0 + state[FASTER]), -0.5), 1.5)
        for index in range(STATES):
            covariance[SOC, index] += moved * covariance[FASTER, index]
        for index in range(STATES):
            covariance[index, SOC] += moved * covariance[index, FASTER]
            state[index] *= decay[index]
        predict_diagonal(covariance, decay, noise)
        member.log_weight *= kept
    if design.dual:
        shared.sensitivity[SOC] += shared.moved
        shared.dual_variance += design.fade_std**2 * passed
        for index in range(STATES):
            shared.sensitivity[index] *= decay[index]
    shared.waited_s = shared.moved = shared.passed = shared.blind_s = 0.0
