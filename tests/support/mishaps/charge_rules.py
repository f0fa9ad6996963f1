"""The stored charge is what flowed.

Each row must hold what flowed since the row before. The steps must hold what the rows do, and
besides what flowed between each leg's last row and its off.

A steady current earns no tolerance but the sensor's. Where the true current changes by ΔI, a
sound count can be wrong by ΔI for as long as the change could not be seen:

- back to the last sample that was read before it, since a row's current stands for all the time
  since the row before: the programming time at a new step, and up to a period at a fault;
- on to the next true reading, behind a frozen meter;
- after a leg's last sample, on to when that output could be confirmed off. That holds too
  for an output that was told to come on then, and did not.
"""

import bisect
import math
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from tests.support.mishaps.benches import current_meters_of
from tests.support.mishaps.history import Breach
from tests.support.mishaps.scenario import DELAYING

SENSOR_ERROR_A = 0.03
"""One and a half steps of the coarsest meter, the USB-6008 behind its shunt."""
_CLOCKS_DIFFER_S = 0.005
_READ_BACK_S = 0.2


class Balance(NamedTuple):
    at_s: float
    stored_As: float
    flowed_As: float
    tolerance_As: float

    @property
    def is_wrong(self):
        return not abs(self.stored_As - self.flowed_As) <= self.tolerance_As

    def __str__(self):
        return (
            f"{self.stored_As:.3f} As, where {self.flowed_As:.3f} ± {self.tolerance_As:.3f} flowed"
        )


class _Doubt(NamedTuple):
    start_s: float
    end_s: float
    current_A: float


def wrong_charge(history, slack_s):
    for leg in _sampled(history):
        if row := next((each for each in row_balances(history, leg) if each.is_wrong), None):
            yield Breach("charge in a row", row.at_s, f"the row holds {row}")
    if (rest := _balance_beyond_the_rows(history, slack_s)) and rest.is_wrong:
        yield Breach("charge in the steps", rest.at_s, f"beyond the rows, the steps hold {rest}")


def row_balances(history, leg):
    rows_s, currents_A = _rows(history, leg)
    doubts = [
        _Doubt(_last_read_s(history, rows_s, at_s), _thawed_s(history, leg, at_s), change_A)
        for at_s, change_A, _ in _changes(history, rows_s[0], leg.over_s)
    ]
    return [
        _balance(history, start_s, end_s, current_A * (end_s - start_s), doubts)
        for (start_s, end_s), current_A in zip(pairwise(rows_s), currents_A[1:], strict=True)
    ]


def step_error(history):
    """The steps' charge less the truth, and what flowed either way, if the steps are whole."""
    legs = _sampled(history)
    if not legs or _died(legs[-1]):
        return None
    error_As, moved_As = _in_steps_As(history), 0.0
    for leg in legs:
        start_s, end_s = _rows(history, leg)[0][0], _off_s(history, leg)
        error_As -= 3600 * (history.charge_Ah(end_s) - history.charge_Ah(start_s))
        moments = history.between(start_s, end_s)
        moved_As += sum(abs(a.current_A) * (b.at_s - a.at_s) for a, b in pairwise(moments))
    return error_As, moved_As


def _balance_beyond_the_rows(history, slack_s):
    legs = _sampled(history)
    # The step that a run died in gets its charge only when the session is resumed.
    if not legs or _died(legs[-1]):
        return None
    stored_As, flowed_As, tolerance_As = _in_steps_As(history), 0.0, 0.0
    for leg in legs:
        rows_s, currents_A = _rows(history, leg, _tripped_s(history, leg))
        stored_As -= float(np.dot(currents_A[1:], np.diff(rows_s)))
        last = _after_the_last_row(history, leg, rows_s, slack_s)
        flowed_As += last.flowed_As
        # Between two steps, as in a pause after a skip, the sensor's noise belongs to neither.
        tolerance_As += last.tolerance_As + SENSOR_ERROR_A * (rows_s[-1] - rows_s[0])
    return Balance(legs[-1].over_s, stored_As, flowed_As, tolerance_As)


def _after_the_last_row(history, leg, rows_s, slack_s):
    start_s = rows_s[-1]
    end_s = max(_off_s(history, leg), start_s)
    doubts = []
    for at_s, change_A, gone in _changes(history, rows_s[0], end_s):
        read_s = _last_read_s(history, rows_s, at_s)
        if read_s < start_s:
            doubts.append(_Doubt(read_s, _thawed_s(history, leg, at_s), change_A))
        elif not gone:
            # An output that comes on may be counted from the last sample, as a row would have it.
            doubts.append(_Doubt(start_s, at_s, change_A * (abs(history.at(at_s).current_A) > 0)))
        if at_s > start_s:
            doubts.append(_Doubt(at_s, _known_off_s(history, leg, gone, at_s) + slack_s, change_A))
    ordered = (each for each in history.switchings if each.on and start_s < each.at_s < end_s)
    if first := next(ordered, None):
        known_s = _known_off_s(history, leg, {first.output}, first.at_s) + slack_s
        doubts.append(_Doubt(first.at_s, known_s, first.setpoint_A))
    # Nobody saw when a dead run's output tripped by itself. The resume must say so.
    later = (
        said.reason for each in history.legs if each.began_s > leg.began_s for said in each.said
    )
    if _died(leg) and any("not known for how long" in reason for reason in later):
        most_A = max(abs(moment.current_A) for moment in history.between(start_s, end_s))
        doubts.append(_Doubt(start_s, end_s, most_A))
    # A stray current goes on after the off, and no step is meant to count that.
    doubts.append(_Doubt(start_s, end_s, abs(history.at(end_s).current_A)))
    return _balance(history, start_s, end_s, 0.0, doubts)


def _balance(history, start_s, end_s, stored_As, doubts):
    flowed_As = 3600 * (history.charge_Ah(end_s) - history.charge_Ah(start_s))
    tolerance_As = SENSOR_ERROR_A * (end_s - start_s)
    for doubt in doubts:
        overlap_s = min(doubt.end_s, end_s) - max(doubt.start_s, start_s) + _CLOCKS_DIFFER_S
        tolerance_As += doubt.current_A * max(overlap_s, 0.0)
    return Balance(end_s, stored_As, flowed_As, tolerance_As)


def _sampled(history):
    return [leg for leg in history.legs if leg.rows.stop > leg.rows.start]


def _rows(history, leg, until_s=math.inf):
    samples = history.stored.samples
    times_s = history.origin_s + samples.time_s[leg.rows]
    kept = times_s <= until_s + _CLOCKS_DIFFER_S
    return times_s[kept].tolist(), samples.current_A[leg.rows][kept].tolist()


def _in_steps_As(history):
    return 3600 * sum(step.charge_Ah for step in history.stored.steps)


def _changes(history, start_s, end_s):
    """When the current changed, by how much, and which outputs went off with that."""
    for before, moment in pairwise(history.between(start_s, end_s)):
        if change_A := abs(moment.current_A - before.current_A):
            yield moment.at_s, change_A, before.on - moment.on


def _died(leg):
    if leg.did("kill", target="engine") or leg.did("kill", target="both"):
        return True
    return any(
        said.reason.startswith(("The engine stalled", "The engine died")) for said in leg.said
    )


def _tripped_s(history, leg):
    """Rows after a trip only watch the cell, and belong to no step."""
    first_s = _rows(history, leg)[0][0] - _CLOCKS_DIFFER_S
    trips_s = [history.origin_s + e.time_s for e in history.stored.events if e.kind == "tripped"]
    return min((at_s for at_s in trips_s if first_s <= at_s < leg.over_s), default=math.inf)


def _off_s(history, leg):
    """What a dead run left on is switched off by the next start."""
    later = [each for each in history.legs if each.began_s > leg.began_s]
    return min(leg.claimed_off_s, later[0].running_s if later else leg.over_s)


def _known_off_s(history, leg, outputs, at_s):
    """When an output that went off then had been told to, and could have confirmed it.

    Another instrument's silence is no reason to go on counting this one's current.
    """
    deaths_s = [act.at_s for act in leg.did("kill", "freeze") if _died(leg)]
    since_s, known_s = max([at_s, *deaths_s]), math.inf
    for each in history.switchings:
        if each.output in outputs and not each.on and each.at_s >= since_s:
            faults = {act.mishap.kind for act in leg.did(*DELAYING, target=each.output)}
            if faults <= {"slow"}:
                reply_s = _READ_BACK_S + 3 * history.scenario.timeout_s * len(faults)
                known_s = min(known_s, each.at_s + reply_s)
    frozen_s = sum(
        act.mishap.lasts_s for act in leg.did("freeze") if act.at_s < known_s < act.done_s
    )
    # A stall of the emulators costs the engine its timeouts and attempts, as a fault would.
    stalled_s = history.stalled_s(at_s, leg.claimed_off_s)
    return known_s + frozen_s + (stalled_s if stalled_s < history.scenario.timeout_s else math.inf)


def _last_read_s(history, rows_s, at_s):
    """The time of the last row whose current was read before then."""
    read_s = min(
        times_s[index - 1] if (index := bisect.bisect_left(times_s, at_s)) else -math.inf
        for times_s in history.readings_s.values()
    )
    return rows_s[max(bisect.bisect_right(rows_s, read_s) - 1, 0)]


def _thawed_s(history, leg, at_s):
    """Until when a frozen current meter hid a change at that time."""
    thawed_s = at_s
    for meter in current_meters_of(history.spec):
        times_s = [-math.inf, *history.readings_s[meter], math.inf]
        for act in leg.did("frozen", target=meter):
            index = bisect.bisect_left(times_s, act.at_s)
            if times_s[index - 1] <= at_s <= times_s[index]:
                thawed_s = max(thawed_s, times_s[index])
    return thawed_s
