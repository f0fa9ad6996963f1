"""Weighing a voltage or a counted capacity, and the mixture that results."""

import math

from cellbench.estimation.cell import kernels as model
from cellbench.estimation.cell.model_error import error_variance, sizes_at
from cellbench.estimation.cell.tables import (
    HYSTERESIS,
    HYSTERESIS_V,
    OCV_V,
    SLOPE,
    SOC,
    VALUE,
    Tables,
)
from cellbench.estimation.core.jit import kernel
from cellbench.estimation.core.records import Records
from cellbench.estimation.filters.kernels import update_scalar
from cellbench.estimation.health.ensemble.start import doubt_V
from cellbench.estimation.health.ensemble.state import (
    FAST_ERROR,
    FASTER,
    RESISTANCE,
    SLOW_ERROR,
    START_SOC_STD,
    STATES,
    CapacityEnsemble,
    Member,
    Shared,
)

_OUTLIER = 3.0
_WORST_LOG_WEIGHT = -60.0
# Towards empty the overpotential climbs in a way that depends on the load's history, which no
# circuit follows. Its rise over this much SOC, times this share, is taken as noise.
_EDGE_SOC, _EDGE_SHARE = 0.15, 1.5
_LOAD_SHARE = 0.2


@kernel
def correct(
    tables: Tables,
    ensemble: CapacityEnsemble,
    volts: float,
    predicted_V: float,
    amps: float,
    celsius: float,
) -> None:
    members, shared, circuit, parameters, _, doubt = ensemble
    slopes = shared.slopes
    fuller_soc = min(circuit[SOC] + _EDGE_SOC, max(circuit[SOC], 0.5))
    model.look_up(tables, fuller_soc, celsius, parameters)
    fuller_V = model.overpotential(tables, parameters, circuit, amps)
    # One size of error for all, or the weights would favour the filters that expect least.
    model.look_up(tables, circuit[SOC], celsius, parameters)
    slopes[RESISTANCE] = model.overpotential(tables, parameters, circuit, amps)
    sizes = sizes_at(shared.error, circuit[SOC], celsius, shared.c_rate, circuit[HYSTERESIS])
    lasting = shared.misfit * error_variance(sizes, slopes[RESISTANCE], parameters[SLOPE, OCV_V])
    slopes[FAST_ERROR] = math.sqrt(lasting + doubt_V(tables, parameters, doubt) ** 2)
    slopes[SLOW_ERROR] = math.sqrt(lasting)
    # The overpotential is shared too. How the resistances vary with SOC is the least certain
    # part of a model, and filters that read their SOC from it grow sure of wrong capacities.
    common_V = slopes[RESISTANCE] + parameters[VALUE, HYSTERESIS_V] * circuit[HYSTERESIS]
    shared.edge_V = max(shared.edge_V, abs(slopes[RESISTANCE] - fuller_V))
    doubted = (_EDGE_SHARE * shared.edge_V) ** 2 + (_LOAD_SHARE * slopes[RESISTANCE]) ** 2
    distrust = 0.0 if shared.design.exact_resistance else 1.0
    white = tables.voltage_noise_V**2 + lasting + distrust * doubted
    # A reading far from the ensemble's prediction is more likely a glitch than news.
    surprise = ((volts - predicted_V) / _OUTLIER) ** 2
    sags = volts < predicted_V and surprise > lasting and slopes[RESISTANCE] < 0.0
    if sags and circuit[SOC] < 0.5 and model.is_sluggish(tables, celsius):
        return
    if surprise > white + lasting + slopes[FAST_ERROR] ** 2:
        white = surprise
    for member in members:
        state, covariance = member.state, member.covariance
        soc = state[SOC]
        # A chord over the SOC's uncertainty, because a table's local slope is mostly noise.
        reach = max(math.sqrt(3.0 * covariance[SOC, SOC]), 0.002)
        above, below = max(min(soc + reach, 1.0), soc + 0.002), soc - reach
        below_V, ocv_V = _ocv(tables, below, celsius), _ocv(tables, soc, celsius)
        slopes[SOC] = (_ocv(tables, above, celsius) - below_V) / (above - below)
        bend_V = below_V + slopes[SOC] * reach - ocv_V
        miss_V = volts - ocv_V - common_V
        for index in range(RESISTANCE, STATES):
            miss_V -= slopes[index] * state[index]
        variance = update_scalar(state, covariance, slopes, miss_V, white + bend_V**2, shared.work)
        member.log_weight -= 0.5 * miss_V**2 / variance
        if shared.design.dual:
            _correct_capacity_apart(member, shared, miss_V, variance)
        state[FASTER] = min(max(state[FASTER], -0.5), 4.0)
        state[RESISTANCE] = min(max(state[RESISTANCE], -0.9), 20.0)


@kernel
def _ocv(tables: Tables, soc: float, temperature_C: float) -> float:
    return model.value_at(tables, model.place_of(tables, soc, temperature_C), OCV_V)


@kernel
def _correct_capacity_apart(member: Member, shared: Shared, miss_V: float, variance: float) -> None:
    """The dual EKF's second filter. `shared.work` holds the first one's gain."""
    slope = 0.0
    for index in range(STATES):
        slope += shared.slopes[index] * shared.sensitivity[index]
    prior = shared.dual_variance
    total = slope * slope * prior + variance
    change = prior * slope * miss_V / total
    member.state[FASTER] += change
    shared.dual_variance = prior * variance / total
    for index in range(STATES):
        shared.sensitivity[index] -= shared.work[index] * slope
        # Without this, the same miss would be blamed on the capacity again and again.
        member.state[index] += shared.sensitivity[index] * change


@kernel
def weigh_count(members: Records[Member], shared: Shared, soh: float, std: float) -> None:
    """Lost lithium cuts the OCV curve short without squeezing it, which only a count shows."""
    slopes = shared.count_slopes
    for member in members:
        slopes[FASTER] = -soh * soh / member.grid
        miss = (member.grid / soh - 1.0 - member.state[FASTER]) * slopes[FASTER]
        variance = update_scalar(member.state, member.covariance, slopes, miss, std**2, shared.work)
        member.log_weight -= 0.5 * miss**2 / variance


@kernel
def conclude(members: Records[Member], shared: Shared) -> float:
    """Fill in the means and spreads of the mixture, and return its SOC."""
    best, total = -math.inf, 0.0
    for member in members:
        best = max(best, member.log_weight)
    for member in members:
        member.log_weight = max(member.log_weight - best, _WORST_LOG_WEIGHT)
        total += math.exp(member.log_weight)
    soc = soc_squared = soh_squared = 0.0
    shared.soh = shared.resistance = shared.slow_error = shared.error_V = 0.0
    for member in members:
        member.probability = weight = math.exp(member.log_weight) / total
        state, covariance, dual_variance = member.state, member.covariance, shared.dual_variance
        soh = member.grid / (1.0 + state[FASTER])
        soh_variance = (covariance[FASTER, FASTER] + dual_variance) / (1.0 + state[FASTER]) ** 2
        soc_variance = covariance[SOC, SOC] + dual_variance * shared.sensitivity[SOC] ** 2
        soc += weight * state[SOC]
        soc_squared += weight * (state[SOC] ** 2 + soc_variance)
        shared.soh += weight * soh
        soh_squared += weight * soh**2 * (1.0 + soh_variance)
        shared.resistance += weight * state[RESISTANCE]
        shared.slow_error += weight * state[SLOW_ERROR]
        shared.error_V += weight * shared.slopes[FAST_ERROR] * state[FAST_ERROR]
        shared.error_V += weight * shared.slopes[SLOW_ERROR] * state[SLOW_ERROR]
    shared.soc_std = math.sqrt(max(soc_squared - soc**2, 0.0))
    shared.soh_std = math.sqrt(max(soh_squared - shared.soh**2, 0.0))
    if shared.soc_std > START_SOC_STD or not shared.soc_known:
        shared.soc_std = START_SOC_STD
    return soc
