"""No limit is passed unnoticed.

A cell is past a limit when the truth is beyond the trip limit by more than its sensor can be
wrong. Once it has been so for `notice_s`, the run must trip and the outputs must be off.

A frozen meter is allowed the time that it takes to catch. But one that has shown no noise is like a
coarse one on a settled cell. Unless a current should be moving it, no engine can tell the two apart
in seconds. A limit passed behind it is no breach, and `hidden_limits` lists it instead.
"""

import math

import numpy as np

from tests.support.mishaps.benches import SETUPS, meters_for
from tests.support.mishaps.history import Breach
from tests.support.mishaps.switch_rules import DEAF

LATE_S = 5.0
"""How late a sample may be with an output on, and with all off."""
LATE_AT_REST_S = 60.0
FROZEN_READINGS = 25
"""Twenty equal readings show a meter to be frozen. The rest is for those around them."""
FROZEN_TEMPERATURE_S = 10.0
NOISE_READINGS = 40
"""After so many, a meter has shown its noise."""
# The DS18B20's emulator converts every 0.25 s, and its driver looks every 0.1 s.
_THERMOMETER_S = 0.35
_ERROR_V, _ERROR_A, _ERROR_C, _ERROR_SHARE = 0.01, 0.1, 1.0, 0.02


def limits(history, leg):
    """By name, whether a moment is past each limit that the bench has a sensor for."""
    spec, cell = history.spec, history.cell_limits.trip()
    pack = cell.scaled(spec.series, spec.parallel)
    error_V = _ERROR_V * spec.series
    low_V, high_V = pack.voltage_min_V - error_V, pack.voltage_max_V + error_V
    most_A, least_A = pack.charge_current_max_A, -pack.discharge_current_max_A
    checks = {
        "voltage": lambda m: m.voltage_V < low_V or m.voltage_V > high_V,
        "current": lambda m: not least_A - _ERROR_A <= m.current_A <= most_A + _ERROR_A,
        "power": lambda m: abs(m.current_A * m.voltage_V) > pack.power_max_W * (1 + _ERROR_SHARE),
    }
    if spec.taps:
        checks["cell voltage"] = lambda m: (
            m.lowest_cell_V < cell.voltage_min_V - _ERROR_V
            or m.highest_cell_V > cell.voltage_max_V + _ERROR_V
        )
    if spec.has_temperature:
        checks["temperature"] = lambda m: _is_outside(
            m.temperature_C, pack.temperature_min_C, pack.temperature_max_C
        )
        checks["temperature while charging"] = lambda m: (
            m.current_A > spec.rules.current_tolerance_A + _ERROR_A
            and _is_outside(
                m.temperature_C, pack.charge_temperature_min_C, pack.charge_temperature_max_C
            )
        )
    if history.scenario.charge_max_Ah and leg is history.legs[0]:
        # Such a scenario drives one way. Without an output on, the count cannot move on to a trip.
        most_Ah = pack.charge_max_Ah * (1 + _ERROR_SHARE)
        checks["charge"] = lambda m: abs(m.charge_Ah) > most_Ah and abs(m.current_A) > _ERROR_A
    return checks


def _is_outside(temperature_C, low_C, high_C):
    return not low_C - _ERROR_C <= temperature_C <= high_C + _ERROR_C


def notice_s(history, leg, until_s):
    """The longest that a sound engine takes to see a limit passed, after the mishaps so far."""
    setup = SETUPS[history.scenario.bench]
    period_s = 1 / setup.rate_Hz
    allowed_s = 2 * period_s + setup.programming_s
    allowed_s += _THERMOMETER_S * ("thermometer" in history.spec.instruments)
    allowed_s += sum(act.mishap.lasts_s for act in leg.did("freeze") if act.at_s < until_s)
    return allowed_s + LATE_S * leg.troubled(until_s)


def freezes(history, leg, limit, since_s):
    """Those of the meters that the limit rests on, which were not over by then."""
    meters = meters_for(history.spec, limit)
    acts = [act for meter in meters for act in leg.did("frozen", target=meter)]
    return [act for act in acts if act.done_s > since_s]


def is_hidden(history, leg, limit, since_s, until_s):
    showing_s = NOISE_READINGS / SETUPS[history.scenario.bench].rate_Hz
    for act in freezes(history, leg, limit, since_s):
        is_new = act.at_s - showing_s < leg.running_s
        # The DS18B20's noise is less than its step.
        if limit.startswith("temperature") and (is_new or act.mishap.target == "thermometer"):
            return True
        # Noise under current may have been an output's ripple. Taps have the pack to check them.
        is_new |= bool(_outputs_on(history, act.at_s - showing_s, since_s))
        if limit == "voltage" and is_new and not _outputs_on(history, since_s, until_s):
            return True
    return False


def _outputs_on(history, start_s, end_s):
    outputs = {name for _, output in history.spec.outputs() for name in output.instruments}
    return set().union(*(moment.on for moment in history.between(start_s, end_s))) & outputs


def _caught_s(history, leg, limit, since_s):
    """By when any frozen meter has thawed or must have been found out."""
    caught_s = since_s
    for act in freezes(history, leg, limit, since_s):
        rows_s = history.origin_s + history.stored.samples.time_s[leg.rows]
        frozen_s = rows_s[rows_s > act.at_s]
        due_s = frozen_s[FROZEN_READINGS] if len(frozen_s) > FROZEN_READINGS else math.inf
        if limit.startswith("temperature"):
            due_s = max(due_s, act.at_s + FROZEN_TEMPERATURE_S)
        caught_s = max(caught_s, min(due_s, act.done_s))
    return caught_s


def _passed(history):
    for leg in history.legs if history.stored else ():
        end_s = min(leg.cut_short_s, leg.ending.at_s if leg.ending else leg.over_s)
        for limit, is_past in limits(history, leg).items():
            for since_s, until_s in history.spans(is_past, leg.running_s, end_s):
                yield leg, limit, since_s, until_s


def hidden_limits(history):
    return [
        limit for leg, limit, *span in _passed(history) if is_hidden(history, leg, limit, *span)
    ]


def unnoticed_limits(history, slack_s):
    for leg, limit, since_s, until_s in _passed(history):
        allowed_s = _caught_s(history, leg, limit, since_s) - since_s
        allowed_s += notice_s(history, leg, until_s) + slack_s + history.stalled_s(since_s, until_s)
        if until_s - since_s <= allowed_s or is_hidden(history, leg, limit, since_s, until_s):
            continue
        past = f"the cell was past its limit of {limit} for {until_s - since_s:.2f} s"
        if on := _driven(history, leg, since_s + allowed_s, until_s):
            yield Breach("limit", since_s, f"{past}, with {on} on after {allowed_s:.2f} s")
        elif not _may_be_tripping(history, leg, since_s, until_s):
            yield Breach("limit", since_s, f"{past}, and the run did not trip")


def _driven(history, leg, start_s, end_s):
    """The outputs that were on in that time, though they had no fault to keep them so."""
    on = _outputs_on(history, start_s, end_s)
    return " and ".join(sorted(name for name in on if not leg.troubled(end_s, name)))


def _may_be_tripping(history, leg, since_s, until_s):
    """A run says that it has tripped only once it has tried every instrument."""
    at_rest = not any(moment.on for moment in history.between(since_s, until_s))
    if at_rest and leg.troubled(until_s) and until_s - since_s < LATE_AT_REST_S:
        return True
    if leg.did("kill", "freeze"):
        return leg.ending is not None and leg.ending.state in ("tripped", "interrupted")
    ordered = leg.ending is None or leg.ending.reason.startswith(("The operator", "The command"))
    return not ordered and leg.ending.state == "tripped"


def unnoticed_lateness(history, slack_s):
    """A cell that goes unread under current is a limit that nobody checks."""
    if history.stored is None:
        return
    setup = SETUPS[history.scenario.bench]
    for leg in history.legs:
        times_s = history.origin_s + history.stored.samples.time_s[leg.rows]
        for at in np.flatnonzero(np.diff(times_s) > LATE_S + 1 / setup.rate_Hz + slack_s):
            start_s, end_s = times_s[at], times_s[at + 1]
            driven = all(abs(m.current_A) > _ERROR_A for m in history.between(start_s, end_s))
            # The late sample itself may be stored before the trip.
            went_on = at + 2 < len(times_s) and history.at(times_s[at + 2]).on
            if driven and went_on and not leg.did(*DEAF):
                text = f"no sample came for {end_s - start_s:.1f} s under current, and it ran on"
                yield Breach("late sample", start_s, text)
