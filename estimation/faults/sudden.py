"""The voltage residual, whitened and scaled, and the search for sudden changes in it.

A real cell's model error is coloured, and grows with load, cold and low SOC. This filter takes
whatever changes slowly (the resting voltage, the resistances, a lag between the two sensors) as
states, and learns how large the rest is. Voltages that it starts from are shares of the cell's
highest voltage, so the same numbers suit one cell and a pack.
"""

import math

import numpy as np

from cellbench.estimation.arrays import Floats
from cellbench.estimation.cell.tables import FIRST_PAIR, VALUE
from cellbench.estimation.faults import bank as banks
from cellbench.estimation.faults.bank import BANK, HYPOTHESES, LEVEL, RATE, SLOTS, STATES, Record
from cellbench.estimation.filters.kernels import innovation_variance
from cellbench.estimation.jit import kernel

VOLTAGE_OFFSET, RESISTANCE, CURRENT_OFFSET, CURRENT_GAIN = range(HYPOTHESES)
# The states after the level and its rate: errors of the model, as shares of its resistance.
_SCALE, _SERIES, _LAG, _FAST, _SLOW, _ONE_WAY, _TRANSIENT = range(2, STATES)

ONSETS = 6
SETTLING_S = 8.0
SETTLING_READINGS = 5
PULSE_S = 10.0
"""The cell's resistance is taken this far into a pulse."""

_LONGEST_S = 90.0
_PAIRS = 6
_FAST_S, _SLOW_S, _RATE_S = 3.0, 20.0, 30.0
_GLITCH_SIGMAS = 8.0

# What the model says of one row.
POINT = np.dtype(
    [
        ("time_s", "f8"),
        ("voltage_V", "f8"),
        ("current_A", "f8"),
        ("temperature_C", "f8"),
        ("rest_V", "f8"),
        ("overpotential_V", "f8"),
        ("instant_V", "f8"),
        ("instant_ohm", "f8"),
        ("resistance_ohm", "f8"),
        ("ocv_slope_V", "f8"),
        ("soc", "f8"),
        # How much more evidence a fault needs here, where models are poor.
        ("caution", "f8"),
    ]
)

SUDDEN = np.dtype(
    [
        ("bank", BANK),
        ("full_V", "f8"),
        ("capacity_Ah", "f8"),
        ("threshold", "f8"),
        ("last", POINT),
        ("last_step_A", "f8"),
        ("fast_A", "f8"),
        ("slow_A", "f8"),
        # Variance factors, learned as it runs: for a steady current, and for a step in it.
        ("quiet_factor", "f8"),
        ("step_factor", "f8"),
        ("largest_factor", "f8"),
        ("readings", "i8"),
        ("glitches", "i8"),
        ("innovation_V", "f8"),
        ("std_V", "f8"),
        # The current in each RC pair that is due to 1 A, and to the real current, since an onset.
        ("unit_response", "f8", (SLOTS, _PAIRS)),
        ("own_response", "f8", (SLOTS, _PAIRS)),
        # A change between these sizes is no fault.
        ("harmless_low", "f8", HYPOTHESES),
        ("harmless_high", "f8", HYPOTHESES),
        ("best_slot", "i8", HYPOTHESES),
        ("best_score", "f8", HYPOTHESES),
        ("settled_score", "f8"),
        ("caution", "f8", SLOTS),
        ("k", "f8", 20),
    ]
)


@kernel
def restart(sudden: Record, point: Record) -> None:
    """Begin again from this row, knowing only the model."""
    bank = sudden.bank
    banks.restart(bank)
    bank.state[LEVEL] = point.voltage_V - point.rest_V - point.overpotential_V
    bank.covariance[LEVEL, LEVEL] = (0.05 * sudden.full_V) ** 2
    bank.covariance[RATE, RATE] = (5e-4 * sudden.full_V) ** 2
    for i in range(_SCALE, _TRANSIENT):
        bank.covariance[i, i] = 0.4**2
    sudden.fast_A = sudden.slow_A = point.current_A
    sudden.last_step_A = 0.0
    sudden.readings = 0
    remember(sudden.last, point)


@kernel
def remember(last: Record, point: Record) -> None:
    last.time_s = point.time_s
    last.voltage_V = point.voltage_V
    last.current_A = point.current_A
    last.temperature_C = point.temperature_C
    last.rest_V = point.rest_V
    last.overpotential_V = point.overpotential_V
    last.instant_V = point.instant_V
    last.resistance_ohm = point.resistance_ohm
    last.soc = point.soc


@kernel
def shift_model(sudden: Record, rest_V: float, overpotential_V: float) -> None:
    """Allow for a jump of the model's own voltage, after its SOC was corrected."""
    bank = sudden.bank
    bank.state[LEVEL] -= rest_V + (1 + bank.state[_SCALE]) * overpotential_V
    bank.covariance[LEVEL, LEVEL] += overpotential_V**2
    share = overpotential_V / max(abs(sudden.last.overpotential_V), 0.005 * sudden.full_V)
    bank.covariance[_SCALE, _SCALE] += share**2
    sudden.last.rest_V += rest_V
    sudden.last.overpotential_V += overpotential_V


@kernel
def update(sudden: Record, point: Record, parameters: Floats) -> None:
    """Test one row. `parameters` are the model's at that row."""
    bank, last = sudden.bank, sudden.last
    dt_s = point.time_s - last.time_s
    step_A = point.current_A - last.current_A
    _advance(sudden, point, dt_s)
    _follow_onsets(sudden, point, parameters, dt_s)

    load_V = abs(point.overpotential_V)
    quiet = sudden.quiet_factor * ((sudden.k[0] * sudden.full_V) ** 2 + (sudden.k[1] * load_V) ** 2)
    stepping = (sudden.k[2] * point.resistance_ohm) ** 2 * (step_A**2 + 0.5 * sudden.last_step_A**2)
    stepping *= sudden.step_factor
    variance = innovation_variance(bank.covariance, bank.slopes, quiet + stepping)
    modelled_V = point.rest_V + point.overpotential_V + banks.expected(bank)
    sudden.innovation_V = point.voltage_V - modelled_V
    sudden.std_V = math.sqrt(variance)
    surprise = sudden.innovation_V**2 / variance
    if surprise > _GLITCH_SIGMAS**2 and sudden.glitches == 0:
        # A lone wild reading would set the filter ringing. A real change is still there next row.
        sudden.glitches = 1
    else:
        sudden.glitches = 0
        banks.correct(bank, sudden.innovation_V, quiet + stepping)
        sudden.readings += 1
        learning = max(sudden.k[3], 0.5 / (1 + sudden.readings)) * (
            min(bank.unexplained, 9.0) - 1.0
        )
        share = (
            1.0
            if abs(step_A) + abs(sudden.last_step_A) > sudden.k[14] * sudden.capacity_Ah
            else 0.0
        )
        step_factor = sudden.step_factor * (1 + share * learning)
        quiet_factor = sudden.quiet_factor * (1 + (1 - share) * learning)
        sudden.step_factor = min(max(step_factor, 0.25), sudden.largest_factor)
        sudden.quiet_factor = min(max(quiet_factor, 0.25), sudden.largest_factor)
    _rank(sudden, point)
    sudden.last_step_A = step_A
    remember(last, point)


@kernel
def _advance(sudden: Record, point: Record, dt_s: float) -> None:
    bank, last = sudden.bank, sudden.last
    current_A, ohm = point.current_A, point.resistance_ohm
    sudden.fast_A += (current_A - sudden.fast_A) * -math.expm1(-dt_s / _FAST_S)
    sudden.slow_A += (current_A - sudden.slow_A) * -math.expm1(-dt_s / _SLOW_S)
    bank.slopes[LEVEL] = 1.0
    bank.slopes[_SCALE] = point.overpotential_V
    bank.slopes[_SERIES] = ohm * current_A
    bank.slopes[_LAG] = ohm * (last.current_A - current_A) * math.exp(-dt_s / _SLOW_S)
    bank.slopes[_FAST] = ohm * (sudden.fast_A - current_A)
    bank.slopes[_SLOW] = ohm * (sudden.slow_A - current_A)
    bank.slopes[_ONE_WAY] = ohm * abs(current_A)
    bank.slopes[_TRANSIENT] = 1.0

    moved = abs(current_A) * dt_s / (3600.0 * sudden.capacity_Ah)
    warming = (0.01 * (point.temperature_C - last.temperature_C)) ** 2
    load_V = max(abs(point.overpotential_V), abs(last.overpotential_V))
    wander = sudden.quiet_factor * (
        (sudden.k[4] * sudden.full_V) ** 2 + (sudden.k[5] * load_V) ** 2
    )
    kept = math.exp(-dt_s / _RATE_S)
    for i in range(STATES):
        bank.decay[i] = 1.0
        bank.process_variance[i] = sudden.k[6] * moved + warming + 1e-6 * dt_s
    bank.process_variance[_SERIES] *= sudden.k[12]
    bank.process_variance[_ONE_WAY] *= sudden.k[12]
    bank.process_variance[_LAG] += sudden.k[13] * dt_s
    bank.decay[_TRANSIENT] = math.exp(-dt_s / sudden.k[8])
    swing_V = ohm * (current_A - sudden.fast_A)
    bank.process_variance[_TRANSIENT] = (1 - bank.decay[_TRANSIENT] ** 2) * (
        sudden.step_factor
        * (
            (sudden.k[9] * swing_V) ** 2
            + (sudden.k[10] * load_V) ** 2
            + (sudden.k[11] * load_V * load_V / sudden.full_V) ** 2
        )
    )
    bank.decay[RATE] = kept
    bank.process_variance[RATE] = sudden.k[7] * wander * (1 - kept * kept)
    bank.process_variance[LEVEL] = (
        wander * dt_s * (1 + dt_s / 5) + (0.5 * point.ocv_slope_V * moved) ** 2
    )
    banks.predict(bank, _RATE_S * (1 - kept))


@kernel
def _follow_onsets(sudden: Record, point: Record, parameters: Floats, dt_s: float) -> None:
    """Give the weakest slot to a fault that begins now, and fill in every slot's signatures."""
    bank = sudden.bank
    weakest, weakest_score = 0, math.inf
    for slot in range(ONSETS):
        age_s = point.time_s - bank.onset_s[slot]
        if age_s > _LONGEST_S and bank.readings[slot] > 3 * SETTLING_READINGS:
            bank.readings[slot] = -1
        score = -1.0
        if bank.readings[slot] >= 0:
            for hypothesis in range(HYPOTHESES):
                score = max(score, bank.score[slot, hypothesis])
        if score < weakest_score:
            weakest, weakest_score = slot, score
    if sudden.glitches == 0:
        banks.open_slot(bank, weakest, point.time_s)
        sudden.caution[weakest] = point.caution
        for pair in range(_PAIRS):
            sudden.unit_response[weakest, pair] = sudden.own_response[weakest, pair] = 0.0
    for slot in range(ONSETS):
        bank.signature[slot, VOLTAGE_OFFSET] = 1.0
        bank.signature[slot, RESISTANCE] = point.current_A
        bank.signature[slot, CURRENT_OFFSET] = point.instant_ohm
        bank.signature[slot, CURRENT_GAIN] = point.instant_V
    for pair in range(min((parameters.shape[1] - FIRST_PAIR) // 2, _PAIRS)):
        ohm = parameters[VALUE, FIRST_PAIR + 2 * pair]
        share = -math.expm1(-dt_s / parameters[VALUE, FIRST_PAIR + 2 * pair + 1])
        for slot in range(ONSETS):
            unit, own = sudden.unit_response[slot, pair], sudden.own_response[slot, pair]
            sudden.unit_response[slot, pair] = unit = unit + share * (1.0 - unit)
            sudden.own_response[slot, pair] = own = own + share * (point.current_A - own)
            bank.signature[slot, CURRENT_OFFSET] += ohm * unit
            bank.signature[slot, CURRENT_GAIN] += ohm * own


@kernel
def _rank(sudden: Record, point: Record) -> None:
    """Find each hypothesis's best onset among those that would make it a fault."""
    bank = sudden.bank
    sudden.settled_score = 0.0
    for hypothesis in range(HYPOTHESES):
        unit = 1.0
        if hypothesis == RESISTANCE:
            unit = point.resistance_ohm * max(1 + bank.state[_SCALE] + bank.state[_SERIES], 1.0)
        elif hypothesis == CURRENT_OFFSET:
            unit = max(0.005 * sudden.full_V / point.resistance_ohm, 0.1 * sudden.capacity_Ah)
        sudden.best_score[hypothesis] = 0.0
        for slot in range(ONSETS):
            score = bank.score[slot, hypothesis] / sudden.caution[slot]
            if bank.readings[slot] <= 0 or score <= sudden.best_score[hypothesis]:
                continue
            size = bank.match[slot, hypothesis] / bank.information[slot, hypothesis] / unit
            if sudden.harmless_low[hypothesis] < size < sudden.harmless_high[hypothesis]:
                continue
            sudden.best_score[hypothesis] = score
            sudden.best_slot[hypothesis] = slot
        slot = sudden.best_slot[hypothesis]
        settled = point.time_s - bank.onset_s[slot] >= SETTLING_S
        if settled and bank.readings[slot] >= SETTLING_READINGS:
            sudden.settled_score = max(sudden.settled_score, sudden.best_score[hypothesis])
