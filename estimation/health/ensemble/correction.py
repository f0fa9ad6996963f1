"""Weighing a voltage or a counted capacity, and the ensemble's verdict."""

import math

from cellbench.estimation.cell.kernels import (
    locate,
    look_up,
    may_be_starved,
    model_variance,
    overpotential,
)
from cellbench.estimation.cell.tables import (
    HYSTERESIS,
    HYSTERESIS_V,
    OCV_V,
    SOC,
    VALUE,
    Tables,
)
from cellbench.estimation.core.jit import kernel
from cellbench.estimation.filters.kernels import update_scalar
from cellbench.estimation.health.ensemble.start import doubt_V
from cellbench.estimation.health.ensemble.state import (
    DUAL_VARIANCE,
    EDGE_V,
    ERROR_V,
    FAST_ERROR,
    FASTER,
    FIRST_PROBABILITY,
    MEAN_RESISTANCE,
    MEAN_SOC,
    MISFIT,
    PREDICTED_V,
    RESISTANCE,
    SLOW_ERROR,
    SLOW_ERROR_SIZE,
    SOC_STD,
    SOH,
    SOH_STD,
    START_SOC_STD,
    STARTED,
    STATES,
    CapacityEnsemble,
    Settings,
)

# This far outside the fitted temperatures, the variance of the model's error doubles.
_UNFITTED_DOUBLES_C = 7.0
_OUTLIER = 3.0
_WORST_LOG_WEIGHT = -60.0
# Towards empty the overpotential climbs in a way that depends on the load's history, which no
# circuit follows. Its rise over this much SOC, times this share, is taken as noise.
_EDGE_SOC, _EDGE_SHARE = 0.15, 1.5
_LOAD_SHARE = 0.2


@kernel
def correct(
    tables: Tables,
    settings: Settings,
    ensemble: CapacityEnsemble,
    volts: float,
    amps: float,
    celsius: float,
    unfitted_C: float,
) -> None:
    parameters, circuit, slopes = ensemble.parameters, ensemble.circuit, ensemble.slopes
    look_up(tables, min(circuit[SOC] + _EDGE_SOC, max(circuit[SOC], 0.5)), celsius, parameters)
    fuller_V = overpotential(tables, parameters, circuit, amps)
    # One size of error for all, or the weights would favour the filters that expect least.
    look_up(tables, circuit[SOC], celsius, parameters)
    model = model_variance(tables, parameters, circuit, amps)
    model *= ensemble.tally[MISFIT] * (1.0 + (unfitted_C / _UNFITTED_DOUBLES_C) ** 2)
    slopes[FAST_ERROR] = math.sqrt(model + doubt_V(tables, ensemble) ** 2)
    slopes[SLOW_ERROR] = math.sqrt(model)
    # The overpotential is shared too. How the resistances vary with SOC is the least certain
    # part of a model, and filters that read their SOC from it grow sure of wrong capacities.
    slopes[RESISTANCE] = overpotential(tables, parameters, circuit, amps)
    shared_V = slopes[RESISTANCE] + parameters[VALUE, HYSTERESIS_V] * circuit[HYSTERESIS]
    ensemble.tally[EDGE_V] = max(ensemble.tally[EDGE_V], abs(slopes[RESISTANCE] - fuller_V))
    doubted = (_EDGE_SHARE * ensemble.tally[EDGE_V]) ** 2 + (_LOAD_SHARE * slopes[RESISTANCE]) ** 2
    white = tables.voltage_noise_V**2 + model + settings.distrust * doubted
    # A reading far from the ensemble's prediction is more likely a glitch than news.
    surprise = ((volts - ensemble.verdict[PREDICTED_V]) / _OUTLIER) ** 2
    sags = volts < ensemble.verdict[PREDICTED_V] and surprise > model
    if sags and may_be_starved(circuit[SOC], celsius, slopes[RESISTANCE]):
        return
    if surprise > white + model + slopes[FAST_ERROR] ** 2:
        white = surprise
    for member in range(len(ensemble.grid)):
        state, covariance = ensemble.states[member], ensemble.covariances[member]
        soc = state[SOC]
        # A chord over the SOC's uncertainty, because a table's local slope is mostly noise.
        reach = max(math.sqrt(3.0 * covariance[SOC, SOC]), 0.002)
        above, below = max(min(soc + reach, 1.0), soc + 0.002), soc - reach
        below_V, ocv_V = _ocv(tables, below, celsius), _ocv(tables, soc, celsius)
        slopes[SOC] = (_ocv(tables, above, celsius) - below_V) / (above - below)
        bend_V = below_V + slopes[SOC] * reach - ocv_V
        miss_V = volts - ocv_V - shared_V
        for index in range(RESISTANCE, STATES):
            miss_V -= slopes[index] * state[index]
        variance = update_scalar(
            state, covariance, slopes, miss_V, white + bend_V**2, ensemble.work
        )
        ensemble.log_weights[member] -= 0.5 * miss_V**2 / variance
        if settings.dual:
            _correct_capacity_apart(ensemble, miss_V, variance)
        state[FASTER] = min(max(state[FASTER], -0.5), 4.0)
        state[RESISTANCE] = min(max(state[RESISTANCE], -0.9), 20.0)


@kernel
def _ocv(tables: Tables, soc: float, temperature_C: float) -> float:
    """One column of `look_up`, at a tenth of its cost."""
    left, along = locate(tables.soc, soc)
    cold, warmth = locate(tables.temperature_C, temperature_C)
    warm, warmth = min(cold + 1, len(tables.temperature_C) - 1), min(max(warmth, 0.0), 1.0)
    values = tables.values
    low = (1.0 - warmth) * values[cold, left, OCV_V] + warmth * values[warm, left, OCV_V]
    high = (1.0 - warmth) * values[cold, left + 1, OCV_V] + warmth * values[warm, left + 1, OCV_V]
    return float(low + along * (high - low))


@kernel
def _correct_capacity_apart(ensemble: CapacityEnsemble, miss_V: float, variance: float) -> None:
    """The dual EKF's second filter. `ensemble.work` holds the first one's gain."""
    slope = 0.0
    for index in range(STATES):
        slope += ensemble.slopes[index] * ensemble.sensitivity[index]
    prior = ensemble.tally[DUAL_VARIANCE]
    total = slope * slope * prior + variance
    change = prior * slope * miss_V / total
    ensemble.states[0, FASTER] += change
    ensemble.tally[DUAL_VARIANCE] = prior * variance / total
    for index in range(STATES):
        ensemble.sensitivity[index] -= ensemble.work[index] * slope
        # Without this, the same miss would be blamed on the capacity again and again.
        ensemble.states[0, index] += ensemble.sensitivity[index] * change


@kernel
def weigh_count(ensemble: CapacityEnsemble, soh: float, std: float) -> None:
    """Lost lithium cuts the OCV curve short without squeezing it, which only a count shows."""
    slopes = ensemble.noise
    for index in range(STATES):
        slopes[index] = 0.0
    for member in range(len(ensemble.grid)):
        state = ensemble.states[member]
        slopes[FASTER] = -soh * soh / ensemble.grid[member]
        miss = (ensemble.grid[member] / soh - 1.0 - state[FASTER]) * slopes[FASTER]
        variance = update_scalar(
            state, ensemble.covariances[member], slopes, miss, std**2, ensemble.work
        )
        ensemble.log_weights[member] -= 0.5 * miss**2 / variance


@kernel
def conclude(ensemble: CapacityEnsemble) -> None:
    """The mean and spread of the mixture."""
    verdict, log_weights = ensemble.verdict, ensemble.log_weights
    best = -math.inf
    for member in range(len(log_weights)):
        best = max(best, log_weights[member])
    total = 0.0
    for member in range(len(log_weights)):
        log_weights[member] = max(log_weights[member] - best, _WORST_LOG_WEIGHT)
        verdict[FIRST_PROBABILITY + member] = math.exp(log_weights[member])
        total += verdict[FIRST_PROBABILITY + member]
    for index in range(PREDICTED_V):
        verdict[index] = 0.0
    dual_variance = ensemble.tally[DUAL_VARIANCE]
    for member in range(len(log_weights)):
        verdict[FIRST_PROBABILITY + member] /= total
        weight = verdict[FIRST_PROBABILITY + member]
        state, covariance = ensemble.states[member], ensemble.covariances[member]
        soh = ensemble.grid[member] / (1.0 + state[FASTER])
        soh_variance = (covariance[FASTER, FASTER] + dual_variance) / (1.0 + state[FASTER]) ** 2
        soc_variance = covariance[SOC, SOC] + dual_variance * ensemble.sensitivity[SOC] ** 2
        verdict[MEAN_SOC] += weight * state[SOC]
        verdict[SOC_STD] += weight * (state[SOC] ** 2 + soc_variance)
        verdict[SOH] += weight * soh
        verdict[SOH_STD] += weight * soh**2 * (1.0 + soh_variance)
        verdict[MEAN_RESISTANCE] += weight * state[RESISTANCE]
        verdict[SLOW_ERROR_SIZE] += weight * state[SLOW_ERROR]
        verdict[ERROR_V] += weight * ensemble.slopes[FAST_ERROR] * state[FAST_ERROR]
        verdict[ERROR_V] += weight * ensemble.slopes[SLOW_ERROR] * state[SLOW_ERROR]
    for mean in range(MEAN_SOC, MEAN_RESISTANCE, 2):
        verdict[mean + 1] = math.sqrt(max(verdict[mean + 1] - verdict[mean] ** 2, 0.0))
    if verdict[SOC_STD] > START_SOC_STD or ensemble.tally[STARTED] <= 0.0:
        verdict[SOC_STD] = START_SOC_STD
    ensemble.circuit[SOC] = verdict[MEAN_SOC]
