"""The charge balance: does the voltage agree with the charge that was counted?

This filter takes one averaged reading every half minute and follows the SOC and the capacity.
Its hypotheses are the slow faults, which the search for sudden changes cannot see.
"""

import math

import numpy as np

from cellbench.estimation.cell.kernels import look_up, soc_at_voltage
from cellbench.estimation.cell.model_error import Sizes, error_variance
from cellbench.estimation.cell.tables import OCV_V, VALUE, Tables
from cellbench.estimation.core.arrays import Floats
from cellbench.estimation.core.jit import kernel
from cellbench.estimation.core.records import Record
from cellbench.estimation.faults.model import likelihoods
from cellbench.estimation.faults.model.likelihoods import LEVEL, RATE, SLOTS, STATES, Ratios
from cellbench.estimation.faults.model.point import LOW_SOC, Point
from cellbench.estimation.filters.kernels import innovation_variance

# Their sizes: a C-rate, volts an hour, and a share of the counted charge.
UNSEEN_CURRENT, VOLTAGE_DRIFT, CAPACITY_CHANGE = range(3)
# After the SOC (the level) and the capacity's error (its rate): the model's own errors.
MODEL_ERROR, RESISTANCE_ERROR, ONE_WAY_ERROR = 2, 3, 4

EPOCH_S = 30.0
HALVINGS = 14
# Any sooner after a change of load, an error in the resistance passes for lost charge.
_LEAST_EPOCHS = 10
_ERROR_LASTS_S = 60.0
_CAPACITY_STD = 0.05
_WILD_SIGMAS = 4.0
_ORDINARY_C_RATE = 1 / 8


class Balance(Record):
    ratios: Ratios = Ratios()
    full_V: float = 0.0
    capacity_Ah: float = 0.0
    threshold: float = 0.0
    has_slope: bool = False
    load_error: float = 0.0
    """The model's error under load, as a share of the overpotential."""
    unseen_c_rate: float = 0.0
    """The slow fault found so far."""
    # Integrals over the epoch.
    span_s: float = 0.0
    read_s: float = 0.0
    error_Vs: float = 0.0
    overpotential_Vs: float = 0.0
    load_Vs: float = 0.0
    counted: float = 0.0
    moved: float = 0.0
    miscount: float = 0.0
    """The variance of what was counted, from not knowing when between two rows the load changed."""
    travel_A: float = 0.0
    """The sum of the current's changes, either way."""
    last_A: float = 0.0
    c_rate: float = 0.0
    steadiness: float = 0.0
    factor: float = 1.0
    epochs: int = 0
    counted_since: Floats = np.zeros(SLOTS)
    moved_since: Floats = np.zeros(SLOTS)
    best_slot: int = 0
    best_score: float = math.nan
    """NaN while it does not judge."""
    sees_drain: bool = False
    """Whether a drain of ordinary size would have shown by now, within an hour."""


@kernel
def restart(balance: Balance) -> None:
    """Forget the SOC but not the capacity."""
    ratios = balance.ratios
    capacity_error = ratios.state[RATE]
    likelihoods.restart(ratios)
    ratios.state[RATE] = capacity_error
    ratios.covariance[LEVEL, LEVEL] = 0.3**2
    ratios.covariance[RATE, RATE] = _CAPACITY_STD**2
    ratios.covariance[MODEL_ERROR, MODEL_ERROR] = 1.0
    ratios.covariance[RESISTANCE_ERROR, RESISTANCE_ERROR] = 0.2**2
    ratios.covariance[ONE_WAY_ERROR, ONE_WAY_ERROR] = 0.1**2
    balance.epochs = 0
    balance.best_score, balance.sees_drain = math.nan, False
    begin_epoch(balance)


@kernel
def begin_epoch(balance: Balance) -> None:
    balance.span_s = balance.read_s = balance.counted = balance.moved = balance.miscount = 0.0
    balance.error_Vs = balance.overpotential_Vs = balance.load_Vs = balance.travel_A = 0.0


@kernel
def count(balance: Balance, point: Point, soc_change: float, dt_s: float) -> None:
    step_A = point.current_A - balance.last_A
    balance.counted += soc_change
    balance.moved += abs(soc_change)
    if not point.dense:
        balance.miscount += (step_A * dt_s / (3600 * balance.capacity_Ah)) ** 2 / 3
    balance.span_s += dt_s
    balance.travel_A += abs(step_A)
    balance.last_A = point.current_A


@kernel
def read(balance: Balance, point: Point, dt_s: float) -> None:
    balance.read_s += dt_s
    balance.error_Vs += dt_s * (point.voltage_V - point.rest_V - point.overpotential_V)
    balance.overpotential_Vs += dt_s * point.overpotential_V
    balance.load_Vs += dt_s * abs(point.overpotential_V)


@kernel
def close_epoch(
    balance: Balance, point: Point, tables: Tables, parameters: Floats, own_model: bool
) -> float:
    """Judge the epoch that ends at `point`. Returns the correction to the SOC."""
    ratios = balance.ratios
    span_s, counted = balance.span_s, balance.counted
    for i in range(STATES):
        ratios.decay[i] = 1.0
    kept = math.exp(-span_s / _ERROR_LASTS_S)
    ratios.decay[MODEL_ERROR] = kept
    ratios.process_variance[MODEL_ERROR] = 1 - kept * kept
    ratios.process_variance[LEVEL] = 0.006**2 * (span_s / 3600 + abs(counted)) + balance.miscount
    ratios.process_variance[RATE] = 0.01**2 * abs(counted)
    ratios.process_variance[RESISTANCE_ERROR] = 0.2**2 * abs(counted)
    ratios.process_variance[ONE_WAY_ERROR] = 0.03**2 * abs(counted)
    c_rate = 3600 * counted / span_s
    steady = abs(c_rate) > 0.03 and abs(c_rate - balance.c_rate) < 0.05 * abs(c_rate)
    # Two epochs of a drive cycle can have the same mean by chance.
    steady = steady and balance.travel_A < 2 * abs(c_rate) * balance.capacity_Ah
    balance.steadiness += 0.2 * ((1.0 if steady else 0.0) - balance.steadiness)
    balance.c_rate = c_rate
    likelihoods.predict(ratios, counted)
    ratios.state[LEVEL] += balance.unseen_c_rate * span_s / 3600
    _follow_onsets(balance, point)
    if balance.read_s > 0.5 * span_s:
        in_range = _update(balance, point, tables, parameters)
        _judge(balance, point, in_range and balance.has_slope and own_model)
    begin_epoch(balance)
    correction = ratios.state[LEVEL]
    ratios.state[LEVEL] = 0.0
    return float(correction)


@kernel
def _follow_onsets(balance: Balance, point: Point) -> None:
    """Slots take turns: half of them cover the last hour, the rest hours and days."""
    ratios = balance.ratios
    for slot in range(SLOTS):
        balance.counted_since[slot] += balance.counted
        balance.moved_since[slot] += balance.moved
        turns, life_s = (8, 3600.0) if slot < 8 else (4, 21600.0 if slot < 12 else 259200.0)
        shift_s = slot * life_s / turns
        turn = math.floor((point.time_s + shift_s) / life_s)
        due = turn != math.floor((point.time_s - balance.span_s + shift_s) / life_s)
        if due and balance.epochs > 0:
            likelihoods.open_slot(ratios, slot, point.time_s - balance.span_s)
            balance.counted_since[slot] = balance.counted
            balance.moved_since[slot] = balance.moved


@kernel
def _update(balance: Balance, point: Point, tables: Tables, parameters: Floats) -> bool:
    """Use the epoch's mean voltage. Returns whether the SOC is one to judge at."""
    ratios = balance.ratios
    overpotential_V = balance.overpotential_Vs / balance.read_s
    error_V = balance.error_Vs / balance.read_s
    # The OCV's slope is taken as the chord to the SOC that the voltage points to, so that the
    # filter neither sticks on a plateau nor leaps at a knee.
    celsius = point.temperature_C
    look_up(tables, point.soc, celsius, parameters)
    ocv_V = parameters[VALUE, OCV_V]
    pointed = soc_at_voltage(tables, parameters, None, ocv_V + error_V, 0.0, celsius, HALVINGS)
    beyond_full = pointed > (0.97 if balance.c_rate > 0.03 else 0.999)
    if abs(pointed - point.soc) < 0.02:
        pointed = point.soc + (0.02 if point.soc < 0.5 else -0.02)
    look_up(tables, pointed, celsius, parameters)
    slope_V = (parameters[VALUE, OCV_V] - ocv_V) / (pointed - point.soc)

    load_V = balance.load_Vs / balance.read_s
    # A fault must not hide behind a poor fit, so only `factor` may widen the error at rest.
    sizes = Sizes(0.0018 * balance.full_V, balance.load_error, 0.003)
    model_variance = balance.factor * error_variance(sizes, load_V, slope_V)
    ratios.slopes[LEVEL] = slope_V
    ratios.slopes[MODEL_ERROR] = math.sqrt(model_variance)
    ratios.slopes[RESISTANCE_ERROR] = overpotential_V
    ratios.slopes[ONE_WAY_ERROR] = load_V
    for slot in range(SLOTS):
        hours = (point.time_s - ratios.onset_s[slot]) / 3600
        felt_V = balance.capacity_Ah * point.resistance_ohm
        ratios.signature[slot, UNSEEN_CURRENT] = slope_V * hours + felt_V
        ratios.signature[slot, VOLTAGE_DRIFT] = hours
        ratios.signature[slot, CAPACITY_CHANGE] = slope_V * balance.counted_since[slot]
    innovation_V, noise = error_V - likelihoods.expected(ratios), 0.2 * model_variance
    # A slow fault gives no wild reading. A row that caught the load changing does.
    variance = innovation_variance(ratios.covariance, ratios.slopes, noise)
    noise += max((innovation_V / _WILD_SIGMAS) ** 2 - variance, 0.0)
    likelihoods.correct(ratios, innovation_V, noise)
    balance.epochs += 1
    learning = 0.03 * (min(ratios.unexplained, 6.0) - 1.0)
    balance.factor = min(max(balance.factor * (1 + learning), 1.0), 400.0)
    # Near empty and beyond full, a healthy cell's voltage is too far from any model to judge by.
    return min(point.soc, pointed) >= LOW_SOC and not beyond_full


@kernel
def _judge(balance: Balance, point: Point, able: bool) -> None:
    ratios = balance.ratios
    able = able and math.isfinite(point.caution)
    # Twice the threshold to begin with, so that the answer does not flicker.
    enough = balance.threshold * (1.0 if balance.sees_drain else 2.0)
    balance.best_score, balance.sees_drain = 0.0 if able else math.nan, False
    for slot in range(SLOTS):
        if not able:
            ratios.readings[slot] = -1
        if ratios.readings[slot] < _LEAST_EPOCHS:
            continue
        size = ratios.match[slot, UNSEEN_CURRENT] / ratios.information[slot, UNSEEN_CURRENT]
        missing = abs(size) * (point.time_s - ratios.onset_s[slot]) / 3600
        counted = balance.counted_since[slot]
        # At a steady or tapering current, an aged cell falls short just as a drained one does.
        doubt = point.caution * (1 + 4 * balance.steadiness)
        # Charging is never fully efficient, and a surplus endangers nothing.
        ordinary = _ORDINARY_C_RATE**2 * ratios.information[slot, UNSEEN_CURRENT]
        ordinary /= doubt * (4.0 if counted > 0.02 else 1.0)
        balance.sees_drain |= slot < 8 and ordinary > enough
        doubt *= 4.0 if size > 0 or counted > 0.02 else 1.0
        score = ratios.score[slot, UNSEEN_CURRENT] / doubt
        # A small error may be the current sensor's ordinary one, unless it reads no current.
        leaking = size < 0 and balance.moved_since[slot] < 0.2 * missing and missing > 0.04
        large = abs(size) > 0.05 and missing > max(0.02, 0.08 * abs(counted))
        if (leaking or large) and score > balance.best_score:
            balance.best_score = score
            balance.best_slot = slot
