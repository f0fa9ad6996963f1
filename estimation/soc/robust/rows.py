"""The walk over a block's rows: the count, the circuit and the window's sums."""

import math
from typing import NamedTuple

from cellbench.estimation.cell import kernels as model
from cellbench.estimation.cell.kernels import Flowed
from cellbench.estimation.cell.tables import SOC
from cellbench.estimation.core.arrays import Bools, Floats
from cellbench.estimation.core.jit import bare_kernel
from cellbench.estimation.soc.base import GAP_C_RATE, GUESS_STD, Rows
from cellbench.estimation.soc.robust.hypotheses import Bank, Scratch
from cellbench.estimation.soc.robust.review import review
from cellbench.estimation.soc.robust.sensor import IDLE_C_RATE
from cellbench.estimation.soc.robust.verdict import Verdict
from cellbench.estimation.soc.robust.window import WINDOW_S, Context, clear

_BRIDGED_S = 10.0
"""A current that is missing for this long is taken to have gone on."""
_BLIND_S = 200.0
"""After this long without a current, the banks start over."""
_ABSURD = 1000.0
"""In C-rates, or in spans of the OCV: an instrument's overflow, not a reading."""


class Running(NamedTuple):
    banks: tuple[Bank, Bank]
    """The trusting one and the doubting one."""
    verdict: Verdict
    circuit: Floats
    decay: Floats
    scratch: Scratch


class Known(NamedTuple):
    temperature: Bools
    mean_current: Bools
    added_A: Floats
    added_V: Floats
    """The fault monitor's corrections."""


@bare_kernel
def follow(
    context: Context,
    running: Running,
    rows: Rows,
    known: Known,
    first: int,
    stop: int,
    estimates: Floats,
) -> int:
    """Returns the row at which the banks have to start over, or else `stop`."""
    tables, parameters, rules, error, facts, window, history = context
    banks, verdict, circuit, decay, scratch = running
    trusting = banks[0].belief
    dt_s, gap, temperature_C, mean_A, held_s, current_A, voltage_V, capacity_Ah = rows
    for row in range(first, stop):
        # A correction of a reading is only as good as the cell file's model.
        undone = 1.0 if facts.is_learned or verdict.odds > 0 else 0.0
        undone_A, seconds = undone * known.added_A[row], dt_s[row]
        amps, volts = current_A[row] - undone_A, voltage_V[row] - undone * known.added_V[row]
        counted = abs(amps) < _ABSURD * facts.capacity_Ah
        jumped = history.jumped_s > rules.jump_lasts_s
        if gap[row] or jumped or (counted and history.unseen_s > _BLIND_S):
            return row
        if counted:
            flowed = mean_A[row] - undone_A, amps, held_s[row]
            unseen_A = _count(context, amps, seconds, known.mean_current[row])
        else:
            flowed, unseen_A = _bridge(context, seconds), 0.0
        model.step_over(tables, parameters, circuit, flowed, seconds, capacity_Ah[row], decay)
        for i in range(len(decay)):
            history.memory[i] *= decay[i]
        window.elapsed_s += seconds
        window.charged += max(circuit[SOC] - window.moved, 0.0)
        window.moved = circuit[SOC]

        model.look_up(tables, verdict.soc + circuit[SOC], temperature_C[row], parameters)
        load_V = model.overpotential(tables, parameters, circuit, flowed[1])
        load_V *= 1.0 + trusting.resistance_error
        estimates[2, row] = model.rest_voltage(parameters, circuit) + load_V + verdict.bias_V
        if counted and abs(volts) < _ABSURD * error.span_V:
            _add_reading(context, circuit, volts, amps, unseen_A)
        if window.elapsed_s >= WINDOW_S or (history.age_s == 0 and window.readings > 0):
            window.capacity_Ah, window.temperature_C = capacity_Ah[row], temperature_C[row]
            facts.has_temperature = known.temperature[row]
            review(context, banks, verdict, scratch)
            circuit[SOC] = 0.0
            clear(window, len(circuit))
        soc = min(max(verdict.soc + circuit[SOC], 0.0), 1.0)
        if history.held_s > 0 and history.held_C_rate > IDLE_C_RATE:
            soc -= rules.unfilled_in_hold * _short_of_full(soc, math.sqrt(verdict.variance))
        estimates[0, row] = soc
        # No voltage shows by how much the fit's own capacity is off.
        scale = rules.scale_doubt * facts.capacity_std * (1.0 - soc)
        variance = verdict.variance + window.unseen_variance
        estimates[1, row] = min(math.sqrt(variance + scale**2 + rules.least_std**2), 0.5)
    return stop


@bare_kernel
def _short_of_full(soc: float, std: float) -> float:
    """A cell that still takes charge is not full. This is how far that moves a Gaussian's mean."""
    sigmas = (1.0 - soc) / std
    below = 1.0 + math.erf(sigmas / math.sqrt(2.0))
    return std * math.sqrt(2.0 / math.pi) * math.exp(-0.5 * sigmas * sigmas) / below


@bare_kernel
def _count(context: Context, amps: float, dt_s: float, mean_is_known: bool) -> float:
    """Returns how far the current since the last row may have been from this one's."""
    window, history = context.window, context.history
    change_A = 0.0 if math.isnan(history.last_A) else abs(amps - history.last_A)
    # A cycler logs a lone step as it happens. Only a current that keeps changing goes unseen.
    unseen_A = math.sqrt(change_A * history.last_change_A) * dt_s / (dt_s + WINDOW_S)
    if not mean_is_known:
        missed = context.rules.between_rows * unseen_A * dt_s / (3600.0 * context.facts.capacity_Ah)
        window.unseen_variance += missed * missed
    history.last_A, history.last_change_A, history.unseen_s = amps, change_A, 0.0
    window.counted_s += dt_s
    return unseen_A


@bare_kernel
def _bridge(context: Context, dt_s: float) -> Flowed:
    """Charge that flows unseen adds up in step, not as a random walk."""
    history = context.history
    before = min(GAP_C_RATE * history.unseen_s / 3600.0, GUESS_STD)
    history.unseen_s += dt_s
    after = min(GAP_C_RATE * history.unseen_s / 3600.0, GUESS_STD)
    context.window.unseen_variance += after * after - before * before
    goes_on = history.unseen_s <= _BRIDGED_S and not math.isnan(history.last_A)
    amps = history.last_A if goes_on else 0.0
    return amps, amps, 0.0


@bare_kernel
def _add_reading(
    context: Context, circuit: Floats, volts: float, amps: float, unseen_A: float
) -> None:
    window = context.window
    window.readings += 1
    window.voltage_V += volts
    window.current_A += amps
    window.squared_A2 += amps * amps
    window.saturated_A += model.saturated_current(context.tables, amps)
    if context.facts.gasses:
        window.gassing += model.gassing(context.tables, amps)
    window.unseen_A += unseen_A
    for i in range(len(circuit)):
        window.circuit[i] += circuit[i]
