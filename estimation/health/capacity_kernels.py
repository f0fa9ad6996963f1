"""The inner loop of a bank of EKFs that each estimate SOC and capacity.

    v = OCV(SOC) + M·h + (1 + r)·overpotential + σ_fast·e_fast + σ_slow·e_slow

The RC currents and the hysteresis follow from the current alone, so the filters share them.
"""

import math
from typing import NamedTuple

from cellbench.estimation.arrays import Bools, Floats
from cellbench.estimation.cell.kernels import (
    locate,
    look_up,
    model_variance,
    overpotential,
    step,
    terminal_voltage,
)
from cellbench.estimation.cell.tables import (
    FIRST_PAIR,
    FIRST_RC,
    HYSTERESIS,
    HYSTERESIS_V,
    OCV_V,
    SOC,
    VALUE,
    Tables,
)
from cellbench.estimation.filters.kernels import predict_diagonal, update_scalar
from cellbench.estimation.jit import kernel

# A filter's state after SOC: how much faster its SOC moves than its grid value says, how much
# larger the resistances are than the model's, and two errors of the model, of unit variance.
FASTER, RESISTANCE, FAST_ERROR, SLOW_ERROR = range(1, 5)
STATES = 5
# Since the last correction: time, SOC moved and its magnitude on the cell file's capacity, time
# without a current reading. Then whether the SOC is known (−1 before the first reading), how
# many times its calibrated variance the model's error has lately reached, whether this
# discharge's count has been used, and the variance of the dual filter.
WAITED_S, MOVED, PASSED, BLIND_S, STARTED, MISFIT, COUNTED, DUAL_VARIANCE = range(8)
# The bank's verdict, and the rows of the output. The probabilities follow.
MEAN_SOC, SOC_STD, SOH, SOH_STD, MEAN_RESISTANCE, SLOW_ERROR_SIZE, ERROR_V = range(7)
PREDICTED_V, OVERPOTENTIAL_V, FIRST_PROBABILITY = range(7, 10)

START_SOC_STD = 0.4
# Per capacity's worth of charge passed: the error of counting, and the resistances' drift.
_COUNTING_STD = 0.004
_RESISTANCE_DRIFT = 0.05
# The slow error belongs to the SOC: it changes over this much charge, and hardly in a rest.
_SLOW_ERROR_SPAN = 0.3
_SLOW_ERROR_S = 36000.0
_USUAL_MISFIT = 1.0
_MISFIT_SPAN = 2.0
# This far outside the fitted temperatures, the variance of the model's error doubles.
_UNFITTED_DOUBLES_C = 7.0
_OUTLIER = 3.0
_WORST_LOG_WEIGHT = -60.0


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
    resistance_drift: float
    """1, or 0 if the resistances are known."""
    dual: bool


class Bank(NamedTuple):
    grid: Floats
    """Each filter's capacity as a share of the cell file's."""
    states: Floats
    covariances: Floats
    log_weights: Floats
    circuit: Floats
    """The cell model's state. Its SOC is the bank's mean."""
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


@kernel
def run_bank(
    tables: Tables,
    settings: Settings,
    bank: Bank,
    dt_s: Floats,
    gap: Bools,
    temperature_C: Floats,
    voltage_V: Floats,
    current_A: Floats,
    unfitted_C: Floats,
    counted_soh: Floats,
    counted_std: Floats,
    out: Floats,
) -> None:
    circuit, doubt, parameters = bank.circuit, bank.doubt, bank.parameters
    tally, verdict, decay = bank.tally, bank.verdict, bank.work
    for row in range(len(dt_s)):
        amps, volts, celsius = current_A[row], voltage_V[row], temperature_C[row]
        known = math.isfinite(amps)
        if gap[row]:
            tally[STARTED] = 0.0
            verdict[SOC_STD] = START_SOC_STD
        if not known:
            amps = 0.0
            tally[BLIND_S] += dt_s[row]
        before = circuit[SOC]
        flowed = 0.0 if gap[row] else amps
        step(
            tables,
            parameters,
            circuit,
            flowed,
            dt_s[row],
            settings.capacity_Ah * verdict[SOH],
            decay,
        )
        for index in range(HYSTERESIS, len(doubt)):
            doubt[index] *= decay[index]
        moved = (circuit[SOC] - before) * verdict[SOH]
        tally[WAITED_S] += dt_s[row]
        tally[MOVED] += moved
        tally[PASSED] += abs(moved)
        predicted_V = _voltage(
            tables, parameters, circuit, circuit[SOC], celsius, amps, verdict[MEAN_RESISTANCE]
        )
        verdict[PREDICTED_V] = predicted_V + verdict[ERROR_V]
        verdict[OVERPOTENTIAL_V] = overpotential(tables, parameters, circuit, amps)
        usable = known and math.isfinite(volts)
        starting = usable and tally[STARTED] <= 0.0
        counted = math.isfinite(counted_soh[row]) and tally[COUNTED] == 0.0
        tally[COUNTED] = 1.0 if math.isfinite(counted_soh[row]) else 0.0
        if starting or counted or tally[WAITED_S] >= max(settings.period_s, 1e-9):
            _predict(tables, settings, bank)
            if starting:
                _start(tables, settings, bank, volts, amps, celsius)
            if usable:
                _correct(tables, settings, bank, volts, amps, celsius, unfitted_C[row])
            if counted:
                _weigh_count(bank, counted_soh[row], counted_std[row])
            _conclude(bank)
        verdict[MEAN_SOC] = min(max(circuit[SOC], 0.0), 1.0)
        for index in range(len(verdict)):
            out[index, row] = verdict[index]


@kernel
def _voltage(
    tables: Tables,
    parameters: Floats,
    circuit: Floats,
    soc: float,
    temperature_C: float,
    current_A: float,
    resistance: float,
) -> float:
    look_up(tables, soc, temperature_C, parameters)
    extra_V = resistance * overpotential(tables, parameters, circuit, current_A)
    return terminal_voltage(tables, parameters, circuit, current_A) + extra_V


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
def _start(
    tables: Tables, settings: Settings, bank: Bank, volts: float, amps: float, celsius: float
) -> None:
    """Place the SOC by trying them all: from a poor guess, an EKF's slope misleads it."""
    bank.doubt[HYSTERESIS] = 1.0
    for index in range(FIRST_RC, len(bank.doubt)):
        bank.doubt[index] = abs(amps) + 0.05 * settings.capacity_Ah
    guess = settings.soc0 if bank.tally[STARTED] < 0.0 else math.nan
    total = first = second = 0.0
    for point in range(101):
        soc = point / 100.0
        miss_V = volts - _voltage(tables, bank.parameters, bank.circuit, soc, celsius, amps, 0.0)
        variance = model_variance(tables, bank.parameters, bank.circuit, amps)
        variance += _doubt_V(tables, bank) ** 2 + tables.voltage_noise_V**2
        weight = (1.0 + miss_V**2 / (8.0 * variance)) ** -4.5 / math.sqrt(variance)
        if math.isfinite(guess):
            weight *= math.exp(-0.5 * ((soc - guess) / START_SOC_STD) ** 2)
        weight += 1e-100
        total += weight
        first += weight * soc
        second += weight * soc * soc
    bank.circuit[SOC] = first / total
    for member in range(len(bank.grid)):
        covariance = bank.covariances[member]
        for index in range(STATES):
            bank.decay[index] = 1.0 if index in (FASTER, RESISTANCE) else 0.0
            bank.noise[index] = 1.0 - bank.decay[index]
            bank.states[member, index] *= bank.decay[index]
            bank.sensitivity[index] = 0.0
        # Doubled, because the correction that follows uses the same reading.
        bank.noise[SOC] = 4.0 * (second / total - bank.circuit[SOC] ** 2) + 1e-4
        predict_diagonal(covariance, bank.decay, bank.noise)
        bank.states[member, SOC] = bank.circuit[SOC]
    bank.tally[STARTED] = 1.0


@kernel
def _doubt_V(tables: Tables, bank: Bank) -> float:
    total = abs(bank.parameters[VALUE, HYSTERESIS_V]) * bank.doubt[HYSTERESIS]
    for pair in range(tables.rc_pairs):
        total += bank.parameters[VALUE, FIRST_PAIR + 2 * pair] * bank.doubt[FIRST_RC + pair]
    return float(total)


@kernel
def _predict(tables: Tables, settings: Settings, bank: Bank) -> None:
    tally, decay, noise = bank.tally, bank.decay, bank.noise
    waited_s, passed = tally[WAITED_S], tally[PASSED]
    decay[SOC] = decay[RESISTANCE] = 1.0
    decay[FASTER] = math.exp(-settings.pull * passed)
    decay[FAST_ERROR] = math.exp(-waited_s / tables.correlation_s)
    decay[SLOW_ERROR] = math.exp(-passed / _SLOW_ERROR_SPAN - waited_s / _SLOW_ERROR_S)
    noise[SOC] = waited_s * (tables.current_noise_A / (3600.0 * settings.capacity_Ah)) ** 2
    # Unread current may be 1C, and steady for a quarter of an hour.
    noise[SOC] += _COUNTING_STD**2 * passed + min(tally[BLIND_S] * 900.0 / 3600.0**2, 0.1)
    noise[FASTER] = 0.0 if settings.dual else settings.fade_std**2 * passed
    noise[RESISTANCE] = (settings.resistance_drift * _RESISTANCE_DRIFT) ** 2 * passed
    # An error beyond its calibrated size widens that size, and is rescaled to match.
    growth = max(bank.verdict[SLOW_ERROR_SIZE] ** 2 / _USUAL_MISFIT, 1.0)
    tally[MISFIT] = 1.0 + (growth * tally[MISFIT] - 1.0) * math.exp(-passed / _MISFIT_SPAN)
    decay[FAST_ERROR] /= math.sqrt(growth)
    decay[SLOW_ERROR] /= math.sqrt(growth)
    noise[FAST_ERROR] = 1.0 - decay[FAST_ERROR] ** 2
    noise[SLOW_ERROR] = 1.0 - decay[SLOW_ERROR] ** 2
    kept = math.exp(-settings.forgetting * passed)
    for member in range(len(bank.grid)):
        state, covariance = bank.states[member], bank.covariances[member]
        moved = tally[MOVED] / bank.grid[member]
        state[SOC] = min(max(state[SOC] + moved * (1.0 + state[FASTER]), -0.5), 1.5)
        for index in range(STATES):
            covariance[SOC, index] += moved * covariance[FASTER, index]
        for index in range(STATES):
            covariance[index, SOC] += moved * covariance[index, FASTER]
            state[index] *= decay[index]
        predict_diagonal(covariance, decay, noise)
        bank.log_weights[member] *= kept
    if settings.dual:
        bank.sensitivity[SOC] += tally[MOVED]
        tally[DUAL_VARIANCE] += settings.fade_std**2 * passed
        for index in range(STATES):
            bank.sensitivity[index] *= decay[index]
    tally[WAITED_S] = tally[MOVED] = tally[PASSED] = tally[BLIND_S] = 0.0


@kernel
def _correct(
    tables: Tables,
    settings: Settings,
    bank: Bank,
    volts: float,
    amps: float,
    celsius: float,
    unfitted_C: float,
) -> None:
    parameters, circuit, slopes = bank.parameters, bank.circuit, bank.slopes
    # One size of error for all, or the weights would favour the filters that expect least.
    look_up(tables, circuit[SOC], celsius, parameters)
    model = model_variance(tables, parameters, circuit, amps)
    model *= bank.tally[MISFIT] * (1.0 + (unfitted_C / _UNFITTED_DOUBLES_C) ** 2)
    slopes[FAST_ERROR] = math.sqrt(model + _doubt_V(tables, bank) ** 2)
    slopes[SLOW_ERROR] = math.sqrt(model)
    # The overpotential is shared too. How the resistances vary with SOC is the least certain
    # part of a model, and filters that read their SOC from it grow sure of wrong capacities.
    slopes[RESISTANCE] = overpotential(tables, parameters, circuit, amps)
    shared_V = slopes[RESISTANCE] + parameters[VALUE, HYSTERESIS_V] * circuit[HYSTERESIS]
    white = tables.voltage_noise_V**2 + 0.25 * model
    # A reading far from the bank's prediction is more likely a glitch than news.
    surprise = ((volts - bank.verdict[PREDICTED_V]) / _OUTLIER) ** 2
    if surprise > white + model + slopes[FAST_ERROR] ** 2:
        white = surprise
    for member in range(len(bank.grid)):
        state, covariance = bank.states[member], bank.covariances[member]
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
        variance = update_scalar(state, covariance, slopes, miss_V, white + bend_V**2, bank.work)
        bank.log_weights[member] -= 0.5 * miss_V**2 / variance
        if settings.dual:
            _correct_capacity_apart(bank, miss_V, variance)
        state[FASTER] = min(max(state[FASTER], -0.5), 4.0)
        state[RESISTANCE] = min(max(state[RESISTANCE], -0.9), 20.0)


@kernel
def _correct_capacity_apart(bank: Bank, miss_V: float, variance: float) -> None:
    """The dual EKF's second filter. `bank.work` holds the first one's gain."""
    slope = 0.0
    for index in range(STATES):
        slope += bank.slopes[index] * bank.sensitivity[index]
    prior = bank.tally[DUAL_VARIANCE]
    total = slope * slope * prior + variance
    change = prior * slope * miss_V / total
    bank.states[0, FASTER] += change
    bank.tally[DUAL_VARIANCE] = prior * variance / total
    for index in range(STATES):
        bank.sensitivity[index] -= bank.work[index] * slope
        # Without this, the same miss would be blamed on the capacity again and again.
        bank.states[0, index] += bank.sensitivity[index] * change


@kernel
def _weigh_count(bank: Bank, soh: float, std: float) -> None:
    """Lost lithium cuts the OCV curve short without squeezing it, which only a count shows."""
    slopes = bank.noise
    for index in range(STATES):
        slopes[index] = 0.0
    for member in range(len(bank.grid)):
        state = bank.states[member]
        slopes[FASTER] = -soh * soh / bank.grid[member]
        miss = (bank.grid[member] / soh - 1.0 - state[FASTER]) * slopes[FASTER]
        variance = update_scalar(state, bank.covariances[member], slopes, miss, std**2, bank.work)
        bank.log_weights[member] -= 0.5 * miss**2 / variance


@kernel
def _conclude(bank: Bank) -> None:
    """The mean and spread of the mixture."""
    verdict, log_weights = bank.verdict, bank.log_weights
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
    dual_variance = bank.tally[DUAL_VARIANCE]
    for member in range(len(log_weights)):
        verdict[FIRST_PROBABILITY + member] /= total
        weight = verdict[FIRST_PROBABILITY + member]
        state, covariance = bank.states[member], bank.covariances[member]
        soh = bank.grid[member] / (1.0 + state[FASTER])
        soh_variance = (covariance[FASTER, FASTER] + dual_variance) / (1.0 + state[FASTER]) ** 2
        soc_variance = covariance[SOC, SOC] + dual_variance * bank.sensitivity[SOC] ** 2
        verdict[MEAN_SOC] += weight * state[SOC]
        verdict[SOC_STD] += weight * (state[SOC] ** 2 + soc_variance)
        verdict[SOH] += weight * soh
        verdict[SOH_STD] += weight * soh**2 * (1.0 + soh_variance)
        verdict[MEAN_RESISTANCE] += weight * state[RESISTANCE]
        verdict[SLOW_ERROR_SIZE] += weight * state[SLOW_ERROR]
        verdict[ERROR_V] += weight * bank.slopes[FAST_ERROR] * state[FAST_ERROR]
        verdict[ERROR_V] += weight * bank.slopes[SLOW_ERROR] * state[SLOW_ERROR]
    for mean in range(MEAN_SOC, MEAN_RESISTANCE, 2):
        verdict[mean + 1] = math.sqrt(max(verdict[mean + 1] - verdict[mean] ** 2, 0.0))
    if verdict[SOC_STD] > START_SOC_STD or bank.tally[STARTED] <= 0.0:
        verdict[SOC_STD] = START_SOC_STD
    bank.circuit[SOC] = verdict[MEAN_SOC]
