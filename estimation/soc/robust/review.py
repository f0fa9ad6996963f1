"""What happens at the end of each window: each bank is updated, and the two are weighed."""

import math

from cellbench.estimation.cell.tables import FIRST_RC
from cellbench.estimation.core.jit import bare_kernel
from cellbench.estimation.soc.robust import sensor
from cellbench.estimation.soc.robust.counting import count
from cellbench.estimation.soc.robust.doubting import read_coarsely
from cellbench.estimation.soc.robust.hypotheses import Bank, Scratch, summarise, thin_out
from cellbench.estimation.soc.robust.trusting import age_errors, read_closely
from cellbench.estimation.soc.robust.verdict import Verdict, judge, mix, note_miss, probe_resistance
from cellbench.estimation.soc.robust.window import BUSY_S, FAST_S, WINDOW_S, Context, take_means

_FAILURE_EVERY_S = 900.0


@bare_kernel
def review(context: Context, banks: tuple[Bank, Bank], verdict: Verdict, scratch: Scratch) -> None:
    window, history, (trusting, doubting) = context.window, context.history, banks
    history.age_s += max(window.elapsed_s, 1.0)
    measured, rests, ended_hold_C_rate = window.readings > 0, False, math.nan
    # The capacity that is given rests on the model too, so the doubting bank keeps to the file's.
    for number in range(2):
        pace = window.capacity_Ah / context.facts.capacity_Ah if number else 1.0
        count(context, banks[number], pace)
    if measured:
        take_means(window, FIRST_RC + context.tables.rc_pairs)
    age_errors(context, trusting, scratch)
    if measured:
        _follow_load(context)
        rests = sensor.may_have_come_to_rest(context)
        ended_hold_C_rate = sensor.ended_hold_C_rate(context)
        probe_resistance(context, verdict)
        read_closely(context, trusting, scratch)
        read_coarsely(context, doubting, scratch)
    may_fail = history.age_s >= history.doubted_at_s + _FAILURE_EVERY_S
    if may_fail:
        history.doubted_at_s = history.age_s
    for bank in banks:
        if rests:
            sensor.weigh_rest(bank, history.rested_C_rate, scratch)
        if not math.isnan(ended_hold_C_rate):
            sensor.weigh_full(context, bank, ended_hold_C_rate, scratch)
        if may_fail:
            sensor.allow_for_failure(context.rules, bank)
        thin_out(bank.weights, bank.states, bank.covariances)
        summarise(bank)
    judge(context, trusting, verdict)
    mix(banks, verdict)
    if measured:
        note_miss(context, verdict, trusting.belief.resistance_error)


@bare_kernel
def _follow_load(context: Context) -> None:
    window, history, capacity_Ah = context.window, context.history, context.facts.capacity_Ah
    elapsed_s, rms_A = window.elapsed_s, math.sqrt(window.squared_A2)
    history.peak_A = max(rms_A, history.peak_A * math.exp(-elapsed_s / WINDOW_S))
    so_far = max(elapsed_s, 1.0) / history.age_s
    share = max(1.0 - math.exp(-elapsed_s / FAST_S), so_far)
    history.c_rate += share * (window.current_A / capacity_Ah - history.c_rate)
    share = max(1.0 - math.exp(-elapsed_s / BUSY_S), so_far)
    history.busy_C_rate += share * (rms_A / capacity_Ah - history.busy_C_rate)
