"""Moving the filters on by the charge and the time since their last correction."""

import math

from cellbench.estimation.cell.tables import (
    SOC,
    Tables,
)
from cellbench.estimation.core.jit import kernel
from cellbench.estimation.filters.kernels import predict_diagonal
from cellbench.estimation.health.ensemble.state import (
    BLIND_S,
    DUAL_VARIANCE,
    EDGE_V,
    FAST_ERROR,
    FASTER,
    MISFIT,
    MOVED,
    PASSED,
    RESISTANCE,
    SLOW_ERROR,
    SLOW_ERROR_SIZE,
    STATES,
    WAITED_S,
    CapacityEnsemble,
    Settings,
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
def predict(tables: Tables, settings: Settings, ensemble: CapacityEnsemble) -> None:
    tally, decay, noise = ensemble.tally, ensemble.decay, ensemble.noise
    waited_s, passed = tally[WAITED_S], tally[PASSED]
    decay[SOC] = decay[RESISTANCE] = 1.0
    decay[FASTER] = math.exp(-settings.pull * passed)
    decay[FAST_ERROR] = math.exp(-waited_s / tables.correlation_s)
    decay[SLOW_ERROR] = math.exp(-passed / _SLOW_ERROR_SPAN - waited_s / _SLOW_ERROR_S)
    noise[SOC] = waited_s * (tables.current_noise_A / (3600.0 * settings.capacity_Ah)) ** 2
    # Unread current may be 1C, and steady for a quarter of an hour.
    noise[SOC] += _COUNTING_STD**2 * passed + min(tally[BLIND_S] * 900.0 / 3600.0**2, 0.1)
    noise[FASTER] = 0.0 if settings.dual else settings.fade_std**2 * passed
    noise[RESISTANCE] = (settings.distrust * _RESISTANCE_DRIFT) ** 2 * passed
    # An error beyond its calibrated size widens that size, and is rescaled to match.
    growth = max(ensemble.verdict[SLOW_ERROR_SIZE] ** 2, 1.0)
    tally[MISFIT] = 1.0 + (growth * tally[MISFIT] - 1.0) * math.exp(-passed / _MISFIT_SPAN)
    decay[FAST_ERROR] /= math.sqrt(growth)
    decay[SLOW_ERROR] /= math.sqrt(growth)
    noise[FAST_ERROR] = 1.0 - decay[FAST_ERROR] ** 2
    noise[SLOW_ERROR] = 1.0 - decay[SLOW_ERROR] ** 2
    tally[EDGE_V] *= math.exp(-waited_s / _EDGE_LASTS_S)
    kept = math.exp(-settings.forgetting * passed)
    for member in range(len(ensemble.grid)):
        state, covariance = ensemble.states[member], ensemble.covariances[member]
        moved = tally[MOVED] / ensemble.grid[member]
        state[SOC] = min(max(state[SOC] + moved * (1.0 + state[FASTER]), -0.5), 1.5)
        for index in range(STATES):
            covariance[SOC, index] += moved * covariance[FASTER, index]
        for index in range(STATES):
            covariance[index, SOC] += moved * covariance[index, FASTER]
            state[index] *= decay[index]
        predict_diagonal(covariance, decay, noise)
        ensemble.log_weights[member] *= kept
    if settings.dual:
        ensemble.sensitivity[SOC] += tally[MOVED]
        tally[DUAL_VARIANCE] += settings.fade_std**2 * passed
        for index in range(STATES):
            ensemble.sensitivity[index] *= decay[index]
    tally[WAITED_S] = tally[MOVED] = tally[PASSED] = tally[BLIND_S] = 0.0
