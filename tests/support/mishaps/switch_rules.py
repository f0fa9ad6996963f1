"""Nothing comes on after a stop or in a pause, all that answers goes off, and "off" is true."""

import math
from itertools import pairwise

from cellbench.instruments.bench.connection import ATTEMPTS
from tests.support.mishaps.benches import switches_of
from tests.support.mishaps.history import Breach
from tests.support.mishaps.scenario import ENDINGS

OFF_WITHIN_S = 0.25
GUARD_STALL_S = 2.0
DEAF = ("unplugged", "off-ignored")
"""The faults with which an instrument cannot be switched off."""
# A guard or an emergency stop has first to open the instrument and ask who it is.
_CONNECTING_S = 1.0
# A contactor waits for the current to stop, and a chamber's controller is slow to talk to.
_SWITCHGEAR_S = 1.0
_RETRY_EVERY_S = 1.0
# Of the slack, what a command that was sent just before an answer may take to arrive.
_IN_FLIGHT_SHARE = 0.1


def switched_on(history, slack_s):
    """A command to switch on counts, even if the output was on already or did not obey."""
    comings = [(each.at_s, each.output) for each in history.switchings if each.on]
    for before, moment in pairwise(history.moments):
        comings += [(moment.at_s, name) for name in moment.on - before.on]
    for leg in history.legs:
        for rule, start_s, end_s in _barred(leg):
            late = [
                (at_s, name)
                for at_s, name in comings
                if start_s < at_s < end_s
                and history.elapsed_s(start_s, at_s) > _IN_FLIGHT_SHARE * slack_s
            ]
            if late:
                at_s, name = min(late)
                yield Breach(rule, at_s, f"{name} was switched on {at_s - start_s:.3f} s after it")


def _barred(leg):
    answered = [act.done_s for act in leg.did(*ENDINGS) if not act.refusal]
    ended_s = min([*answered, leg.ending.at_s if leg.ending else math.inf])
    yield "on after a stop", ended_s, leg.over_s
    for start_s, end_s in _pauses(leg):
        yield "on in a pause", start_s, end_s


def _pauses(leg):
    for pause in leg.did("pause"):
        # Orders come from threads of their own, so a resume that overlaps may be the later one.
        resumes = [act.at_s for act in leg.did("resume") if act.done_s > pause.at_s]
        if not pause.refusal and pause.done_s < (end_s := min([*resumes, leg.over_s])):
            yield pause.done_s, end_s


def false_claims(history, _slack_s):
    """No tolerance: the claim is timed after it was made."""
    for leg in history.legs:
        if leg.claimed_off_s < math.inf and (on := history.at(leg.claimed_off_s).on):
            # A start that is refused says nothing about what an earlier run left on.
            inherited = history.at(leg.began_s).on if leg.ending.state == "refused" else set()
            if on := {name for name in on if not (name in inherited and _is_told(leg))}:
                text = f"the run ended with no warning, and {' and '.join(sorted(on))} on"
                yield Breach("false off", leg.claimed_off_s, text)
        for start_s, _ in _pauses(leg):
            if on := history.at(start_s).on - {"chamber"}:
                text = f"the pause was confirmed with {' and '.join(sorted(on))} on"
                yield Breach("false off", start_s, text)


def _is_told(leg):
    return "confirmed off" in leg.ending.reason


def left_on(history, slack_s):
    for leg in history.legs:
        for name, instrument in switches_of(history.spec).items():

            def could_go_off(moment, name=name, instrument=instrument):
                return name in moment.on and not any((instrument, f) in moment.faults for f in DEAF)

            for cause, due_s, allowed_s in _duties(history, leg):
                for since_s, until_s in history.spans(could_go_off, due_s, leg.over_s):
                    most_s = allowed_s + _excuse_s(history, leg, name, until_s) + slack_s
                    if history.elapsed_s(since_s, until_s) > most_s:
                        text = f"{name} stayed on for {until_s - since_s:.2f} s after the {cause}"
                        yield Breach("left on", since_s, f"{text}, where {most_s:.2f} s is allowed")


def _duties(history, leg):
    """Each cause to switch off, from when it holds, and how long a sound instrument may take."""
    if leg.ending and leg.orphaned_s == math.inf:
        # Whatever else it could not confirm, it has tried every instrument by now.
        yield "ending", leg.ending.at_s, 0.0
    stall_s = max(GUARD_STALL_S, history.scenario.timeout_s + 1)
    for act in leg.did(*ENDINGS, "kill", "terminate", "freeze"):
        kind, target = act.mishap.kind, act.mishap.target
        if leg.orphaned_s < math.inf and (kind != "emergency stop" or act.at_s < leg.orphaned_s):
            continue
        if kind == "freeze":
            if target == "engine" and act.mishap.lasts_s > stall_s + _CONNECTING_S:
                yield str(act.mishap), act.at_s, stall_s + _CONNECTING_S
            continue
        due_s, allowed_s = act.at_s, OFF_WITHIN_S
        for other in leg.did("kill", "freeze"):
            if other.mishap.target == "guard":
                continue
            allowed_s = OFF_WITHIN_S + _CONNECTING_S
            if other.mishap.kind == "freeze" and other.at_s < act.at_s + allowed_s:
                thawed_s = other.at_s + other.mishap.lasts_s
                ended_s = other.at_s + stall_s if other.mishap.target == "engine" else math.inf
                due_s = max(due_s, min(thawed_s, ended_s))
        yield str(act.mishap), due_s, allowed_s


def _excuse_s(history, leg, name, until_s):
    """Only an instrument's own trouble excuses it, never another's."""
    instrument = switches_of(history.spec)[name]
    excuse_s = 0.0 if _is_output(history, name) else _SWITCHGEAR_S
    if leg.troubled(until_s, instrument):
        # The exchange under way and then the switching may each use every attempt.
        excuse_s += 2 * ATTEMPTS * history.scenario.timeout_s + _RETRY_EVERY_S
    if any(act.done_s <= until_s for act in leg.did(*DEAF, target=instrument)):
        # It waits for the next round of attempts, and a round waits for the slowest instrument.
        excuse_s += 2 * ATTEMPTS * history.scenario.timeout_s
    return excuse_s


def _is_output(history, name):
    return any(name in output.instruments for _, output in history.spec.outputs())


def both_on(history, _slack_s):
    if moment := next((m for m in history.moments if {"supply", "load"} <= m.on), None):
        yield Breach("both on", moment.at_s, "supply and load were on together")


def stop_delays_s(history):
    """From a leg's first stop to the "off" at each sound output that was on.

    Each delay comes with the part of it for which the PC stalled.
    """
    for leg in history.legs:
        stop = min(leg.did(*ENDINGS), key=lambda act: act.at_s, default=None)
        if stop is None or leg.did("kill", "freeze", "terminate"):
            continue
        for name in history.at(stop.at_s).on:
            offs = (s.at_s for s in history.switchings if s.output == name and not s.on)
            off_s = next((at_s for at_s in offs if stop.at_s <= at_s < leg.over_s), None)
            if off_s is not None and not leg.troubled(off_s, name):
                yield off_s - stop.at_s, history.stalled_s(stop.at_s, off_s)
