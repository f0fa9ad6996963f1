"""Whether the model is this cell's, and the mixture of the two banks that follows."""

import math

from cellbench.estimation.cell import tables as layout
from cellbench.estimation.core.jit import bare_kernel
from cellbench.estimation.core.records import Record
from cellbench.estimation.soc.robust.hypotheses import (
    GAIN,
    LASTING_ERROR,
    OFFSET,
    RESISTANCE_ERROR,
    Bank,
)
from cellbench.estimation.soc.robust.window import Context, voltage_at

_KNEE_SOC = 0.1
"""Below it even a cell's own model has the resistance wrong."""
_MOST_RESISTANCE = 20.0


class Verdict(Record):
    """At the end of the last window."""

    odds: float = 0.0
    """The log-odds that the model is another cell's."""
    strain: float = 0.0
    soc: float = 0.0
    variance: float = 0.0
    bias_V: float = 0.0
    """What the model missed, but for the resistance's error."""


@bare_kernel
def probe_resistance(context: Context, verdict: Verdict) -> None:
    """A change of the load shows the resistance, whatever the SOC and the OCV may be."""
    rules, window, history = context.rules, context.window, context.history
    soc = verdict.soc + window.circuit[layout.SOC]
    here = voltage_at(context, soc)
    change_V = here.fast_V + here.slow_V - history.load_V
    answer_V = window.voltage_V - here.total_V - history.missed_V
    by_load_V = (1.0 + _MOST_RESISTANCE * history.unprobed) * abs(change_V)
    beyond_V = abs(answer_V - history.probed_error * change_V) - by_load_V
    _time_jump(context, verdict.odds < 0 and soc > _KNEE_SOC, answer_V, beyond_V)
    # The circuit starts relaxed, so at first it may only be catching up with the cell.
    by_start_V = abs(here.past_ohm - history.past_ohm) * history.peak_A
    history.past_ohm = here.past_ohm
    # What no resistance explains is a glitch or a jump.
    if beyond_V < context.error.rest_V and soc > _KNEE_SOC and by_start_V < 0.1 * abs(change_V):
        kept = math.exp(-abs(window.moved) / rules.probe_memory)
        history.probed_V2 = kept * history.probed_V2 + change_V * change_V
        history.answered_V2 = kept * history.answered_V2 + change_V * answer_V
    prior_V2 = (rules.probe_prior * context.error.span_V) ** 2
    history.probed_error = max(history.answered_V2 / (history.probed_V2 + prior_V2), -0.9)
    history.unprobed = prior_V2 / (history.probed_V2 + prior_V2)


@bare_kernel
def _time_jump(context: Context, trusted: bool, answer_V: float, beyond_V: float) -> None:
    """A model goes wrong gradually. A lasting jump is a cell that was swapped or charged unseen."""
    history, least_V = context.history, context.rules.jump * context.error.span_V
    if abs(history.missed_V + answer_V - history.before_jump_V) > least_V:
        history.jumped_s += context.window.elapsed_s
    elif trusted and beyond_V > least_V and math.isnan(history.before_jump_V):
        history.before_jump_V, history.jumped_s = history.missed_V, 0.0
    else:
        history.before_jump_V, history.jumped_s = math.nan, 0.0


@bare_kernel
def note_miss(context: Context, verdict: Verdict, resistance_error: float) -> None:
    window, history = context.window, context.history
    here = voltage_at(context, verdict.soc + window.circuit[layout.SOC] - window.moved)
    history.missed_V, history.load_V = window.voltage_V - here.total_V, here.fast_V + here.slow_V
    verdict.bias_V = history.missed_V - resistance_error * history.load_V


@bare_kernel
def judge(context: Context, trusting: Bank, verdict: Verdict) -> None:
    """The strain is how far the trusting bank has had to bend the cell file to fit the voltage."""
    rules, window, (weights, states, _, sensor, _) = context.rules, context.window, trusting
    strain = rules.strain_probed * math.log(1.0 + context.history.probed_error) ** 2
    strain += rules.strain_adapted * context.facts.was_adapted
    # Under a steady load the resistance only stands in for other errors.
    per_resistance = rules.strain_resistance * (1.0 - context.history.unprobed)
    for slot in range(len(weights)):
        if weights[slot] > 0.0:
            x = states[slot]
            count = (x[OFFSET] / rules.poor_offset_std) ** 2 + (x[GAIN] / sensor.poor_gain_std) ** 2
            own = rules.strain_lasting * x[LASTING_ERROR] ** 2 + rules.strain_count * count
            own += per_resistance * math.log(max(1.0 + x[RESISTANCE_ERROR], 0.1)) ** 2
            strain += weights[slot] * own
    share = 1.0 - math.exp(-window.elapsed_s / rules.strain_lasts_s)
    share *= min(max(verdict.soc, 0.0) / rules.strain_knee_soc, 1.0) ** 4
    verdict.strain += share * (strain - verdict.strain)
    # Trust is lost at once, and comes back only as charge moves without strain.
    forgiven = verdict.odds - rules.forgiven_per_soc * abs(window.moved)
    verdict.odds = max(forgiven, min(verdict.strain - rules.least_odds, rules.most_odds))


@bare_kernel
def mix(banks: tuple[Bank, Bank], verdict: Verdict) -> None:
    trusting, doubting = banks[0].belief, banks[1].belief
    doubt, apart = 1.0 / (1.0 + math.exp(-verdict.odds)), doubting.soc - trusting.soc
    verdict.soc = trusting.soc + doubt * apart
    verdict.variance = (1.0 - doubt) * (trusting.variance + doubt * apart * apart)
    verdict.variance += doubt * doubting.variance
