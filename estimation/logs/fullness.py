"""Which discharges are full: they began on a full cell, and went on until it was empty.

A discharge shows that it ran out by the shape of its curve, by the cell's limits, or by ending
where such a one ended, unless a set charge ended it there. It is then held against its neighbours,
and its charge against the log's higher ones, so that no odd cycle sets the standard for the rest.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from cellbench.estimation.core.arrays import Bools, Floats
from cellbench.estimation.logs.conventions import SAME_VOLTAGE
from cellbench.estimation.logs.discharges import Conditions
from cellbench.estimation.logs.known import Known
from cellbench.estimation.logs.setpoints import ended_on_setpoint
from cellbench.estimation.logs.spans import Spans

# Shares of the voltage under load at the start. A cell that runs out has fallen by at least the
# first, and at its last slope would fall by the second over as much charge again. Without a
# steady slope it has fallen by the third. A half cell ends flat, but has fallen by the fourth.
_LEAST_FALL, _KNEE_FALL, _UNSTEADY_FALL, _SURE_FALL = 0.08, 0.22, 0.28, 0.5
# Of the voltage that it is charged to. A narrower window holds only a part of any cell's charge.
_LEAST_WINDOW = 0.15
# A full cell of iron phosphate rests below these, and one of a layered oxide above. Sodium cells
# rest between them, and are told by their low cut-off.
_NEVER_FULL_V, _SODIUM_CUT_OFF_V = (3.7, 3.98), 2.2
# With no charge before it, less than this may be a pulse's polarisation.
_SHORTEST_ALONE_S = 120.0
# Shares of the window between the cell's limits.
_NEAR_LOWER_LIMIT, _NEAR_UPPER_LIMIT = 1 / 3, 0.12
# Of the window that the log shows: a top that is unlike the highest, and one that is far below it.
_LOW_TOP, _PARTIAL_TOP = 0.045, 0.15
# Times the mean slope: an end that no timer explains, and one that needs no rows after it.
_SHARP, _PLUNGING = 1.8, 4.0
# A charge that takes this much more than came out shows that the cell had not been full: for a
# discharge whose start is in the log, for one under way at its start, and whatever the voltage.
_REFILLED, _REFILLED_UNSEEN, _REFILLED_SURELY = 1.25, 1.05, 2.5
# A voltage at which steps end repeats within this share of the window.
_REPEATS = 0.004
# Shares of the rated capacity, or of what the neighbours gave.
_MOST, _NEARLY_ALL, _ALL = 0.7, 0.9, 0.97
_TAPER_CUT_SHORT = 3.0
_NEIGHBOURS = 2


def are_full(spans: Spans, conditions: Conditions, known: Known) -> Bools:
    usable = ~spans.broken & (spans.net_Ah < 0)
    if not usable.any():
        return usable
    ran_out = _has_a_knee(spans, conditions)
    if np.isfinite(known.rated_Ah):
        ran_out = _ran_out_by_the_limits(spans, conditions, known, ran_out)
        usable &= _began_full_by_the_limits(spans, conditions, known)
        sure = ran_out & usable
    else:
        if not (ran_out & usable).any():
            ran_out = _is_cycled_between_voltages(spans, conditions)
        usable &= ~_was_refilled(spans, conditions, ran_out)
        sure = ran_out & usable & ~_rested_half_way(spans, conditions)
    if not sure.any():
        return sure
    window_V = _window_V(spans, conditions, sure)
    # The log may have been copied while its last discharge went on.
    sure &= ~conditions.ends_the_log | (sure.sum() == 1)
    full = sure | (_ends_like(sure, conditions, window_V, ran_out) & usable)
    full[full] = ~ended_on_setpoint(spans, conditions, full, window_V, known)
    full[full] = ~_is_odd_and_short(spans, conditions, full, window_V)
    full[full] = ~_was_partly_charged(conditions.top_V[full], -spans.net_Ah[full], window_V)
    return full


def _window_V(spans: Spans, conditions: Conditions, among: Bools) -> float:
    """A half cell's first discharge starts far above its later ones, so prefer those."""
    charged = among & np.isfinite(conditions.top_V)
    windows_V = np.fmax(conditions.top_V, _rested_V(spans)) - conditions.cut_off_V
    return float(np.median(windows_V[charged if charged.any() else among]))


def _rested_V(spans: Spans) -> Floats:
    return np.fmax(spans.voltage_before_V, spans.start_voltage_V)


def _has_a_knee(spans: Spans, conditions: Conditions) -> Bools:
    start_V = spans.start_voltage_V
    fall = (start_V - conditions.cut_off_V) / np.maximum(np.abs(start_V), 1e-9)
    steep = np.where(
        np.isfinite(conditions.steepness),
        (fall >= _LEAST_FALL) & (fall * np.nan_to_num(conditions.steepness) >= _KNEE_FALL),
        fall >= _UNSTEADY_FALL,
    )
    no_pulse = np.isfinite(conditions.top_V) | (spans.end_s - spans.start_s >= _SHORTEST_ALONE_S)
    found: Bools = (steep | (fall >= _SURE_FALL)) & no_pulse
    # A straight slope falls far too, so there the end must be the cycler's own doing.
    blunt = found & (conditions.steepness < _SHARP) & (spans.net_Ah < 0)
    found[blunt] = ~_was_timed(conditions.cut_off_V[blunt], -spans.net_Ah[blunt], start_V[blunt])
    at_its_lowest = spans.end_voltage_V <= conditions.cut_off_V + SAME_VOLTAGE * fall * start_V
    is_over = at_its_lowest & (~(conditions.steepness < _PLUNGING) | _is_round(spans.end_voltage_V))
    found &= is_over | ~conditions.ends_the_log
    return found


def _is_round(voltage_V: Floats) -> Bools:
    """As a cut-off that was typed in, and unlike the moment at which a file was copied."""
    steps = voltage_V / np.where(np.abs(voltage_V) < 0.05, 0.005, 0.05)
    near: Bools = np.abs(steps - np.round(steps)) < 0.04
    return near


def _was_timed(end_V: Floats, out_Ah: Floats, window_V: Floats | float) -> Bools:
    """A timer moves the same charge each time, and its end voltage drifts as the cell ages."""
    timed = np.zeros(len(end_V), np.bool_)
    drift = end_V / np.maximum(np.abs(window_V), 1e-9)
    order = np.argsort(out_Ah)
    for alike in np.split(order, np.flatnonzero(np.diff(np.log(out_Ah[order])) > 0.01) + 1):
        if len(alike) >= 3:
            spread_V, spread_Ah = np.ptp(drift[alike]), np.ptp(np.log(out_Ah[alike]))
            timed[alike] = spread_V > max(_REPEATS, 4 * spread_Ah)
    return timed


def _was_refilled(spans: Spans, conditions: Conditions, ran_out: Bools) -> Bools:
    """With no charge before it, the one after shows whether it began on a full cell."""
    top_V, out_Ah = conditions.next_top_V, -spans.net_Ah
    began_low = _rested_V(spans) < top_V - _PARTIAL_TOP * (top_V - conditions.cut_off_V)
    usual = np.where(np.isnan(spans.voltage_before_V), _REFILLED_UNSEEN, _REFILLED)
    took_more = conditions.recharged > np.where(began_low, usual, _REFILLED_SURELY)
    # Some cells always take far more than they give.
    like_the_next = np.append(ran_out[1:] & (out_Ah[:-1] >= _ALL * out_Ah[1:]), False)
    found: Bools = np.isnan(conditions.top_V) & took_more & ~like_the_next
    return found


def _was_partly_charged(top_V: Floats, out_Ah: Floats, window_V: float) -> Bools:
    """A lower top is a protocol's if cycle after cycle is charged to it, or if little is lost."""
    tops_V = np.sort(top_V[np.isfinite(top_V)])
    if not len(tops_V):
        return np.zeros(len(top_V), np.bool_)
    below = (tops_V[-2 if len(tops_V) > 2 else -1] - top_V) / window_V
    low, high = below > _LOW_TOP, np.flatnonzero(below <= _LOW_TOP)
    share = out_Ah / np.interp(np.arange(len(top_V)), high, out_Ah[high])
    alike = np.abs(_neighbours(top_V) - top_V[:, None]) <= SAME_VOLTAGE * window_V
    in_a_row = (alike[:, :-1] & alike[:, 1:]).any(axis=1)
    partial: Bools = (below > _PARTIAL_TOP) & (share < _MOST) & ~in_a_row
    partial[low] |= _was_timed(top_V[low], out_Ah[low], window_V) & (share[low] < _NEARLY_ALL)
    return partial


def _rested_half_way(spans: Spans, conditions: Conditions) -> Bools:
    at_rest = np.abs(spans.current_before_A) < 0.01 * spans.current_A
    low_V, high_V = _NEVER_FULL_V
    between = (spans.voltage_before_V > low_V) & (spans.voltage_before_V < high_V)
    unknown = np.isnan(conditions.top_V)
    found: Bools = unknown & at_rest & between & (conditions.cut_off_V > _SODIUM_CUT_OFF_V)
    return found


def _is_cycled_between_voltages(spans: Spans, conditions: Conditions) -> Bools:
    """Some cells show no knee within their limits. A timer would take out the same each time."""
    top_V, cut_off_V, out_Ah = conditions.top_V, conditions.cut_off_V, -spans.net_Ah
    window_V = top_V - cut_off_V
    apart_Ah = np.fmax.reduce(np.abs(_neighbours(out_Ah) - out_Ah[:, None]), axis=1)
    apart_V = np.abs(_usual(cut_off_V) - cut_off_V)
    by_voltage = (4 * apart_V * out_Ah < apart_Ah * window_V) & (apart_Ah > 1e-6 * out_Ah)
    found: Bools = by_voltage & (window_V >= _LEAST_WINDOW * top_V)
    found &= found.sum() > np.isfinite(top_V).sum() / 2
    return found


def _ran_out_by_the_limits(
    spans: Spans, conditions: Conditions, known: Known, has_a_knee: Bools
) -> Bools:
    above = (conditions.cut_off_V - known.voltage_min_V) / known.window_V
    signs = (above <= _NEAR_LOWER_LIMIT, has_a_knee, -spans.net_Ah >= _MOST * known.rated_Ah)
    ran_out: Bools = (above <= SAME_VOLTAGE) | (np.sum(signs, axis=0) >= 2)
    return ran_out


def _began_full_by_the_limits(spans: Spans, conditions: Conditions, known: Known) -> Bools:
    charged = conditions.top_V >= known.voltage_max_V - _NEAR_UPPER_LIMIT * known.window_V
    gave_all = -spans.net_Ah >= _ALL * known.rated_Ah
    began_full: Bools = charged | (_rested_V(spans) >= known.full_V) | gave_all
    return began_full


def _ends_like(sure: Bools, conditions: Conditions, window_V: float, ran_out: Bools) -> Bools:
    """A worn cell is at its cut-off in moments after its charge, with no knee to show."""
    index = np.where(sure, np.arange(len(sure)), -1)
    model = np.maximum(np.maximum.accumulate(index), np.argmax(sure))
    alike_V = SAME_VOLTAGE * window_V * np.where(conditions.ends_the_log, 1 / 3, 1)
    alike: Bools = conditions.cut_off_V <= conditions.cut_off_V[model] + alike_V
    return alike & (np.isfinite(conditions.top_V) | ran_out)


def _is_odd_and_short(spans: Spans, conditions: Conditions, among: Bools, window_V: float) -> Bools:
    """Which of them began or ended unlike their neighbours, and gave less than any of those."""
    if among.sum() < 2:
        return np.zeros(among.sum(), np.bool_)
    alike_V = SAME_VOLTAGE * window_V
    cut_off_V, top_V = conditions.cut_off_V[among], conditions.top_V[among]
    rested_V, taper_A = _rested_V(spans)[among], conditions.top_current_A[among]
    stopped_early = (cut_off_V > _usual(cut_off_V) + alike_V) & ~_recurs(cut_off_V, alike_V / 3)
    odd_top = (np.abs(top_V - _usual(top_V)) > alike_V) & ~_recurs(top_V, alike_V / 3)
    cut_short = taper_A > _TAPER_CUT_SHORT * np.fmax.reduce(_neighbours(taper_A), axis=1)
    began_low = np.isnan(top_V) & (rested_V < _usual(rested_V) - alike_V / 3)
    out_Ah = -spans.net_Ah[among]
    share = out_Ah / np.fmin.reduce(_neighbours(out_Ah), axis=1)
    odd_top &= (len(share) > 2) | (share < _NEARLY_ALL)  # Of two, either may be the odd one.
    odd: Bools = (stopped_early | odd_top | cut_short | began_low) & (share < _ALL)
    return odd


def _neighbours(values: Floats) -> Floats:
    padded = np.pad(values, _NEIGHBOURS, constant_values=np.nan)
    return np.delete(sliding_window_view(padded, 2 * _NEIGHBOURS + 1), _NEIGHBOURS, axis=1)


def _usual(values: Floats) -> Floats:
    """The median of each one's neighbours, NaN if none is known."""
    ordered = np.sort(_neighbours(values), axis=1)
    last = np.maximum(np.isfinite(ordered).sum(axis=1) - 1, 0)
    rows = np.arange(len(values))
    usual: Floats = (ordered[rows, last // 2] + ordered[rows, (last + 1) // 2]) / 2
    return usual


def _recurs(values: Floats, within: float) -> Bools:
    """Three alike are a protocol's doing, and no accident."""
    ordered = np.sort(values)
    alike = np.searchsorted(ordered, values + within) - np.searchsorted(ordered, values - within)
    return alike >= 3
