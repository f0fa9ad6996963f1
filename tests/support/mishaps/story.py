"""A history in words, to see what led to a breach."""

import math
from itertools import pairwise

from tests.support.mishaps.scenario import ORDERS

_LONG_S = 0.2


def tell(history, breaches, in_full=False):
    """`in_full` adds every stored row, and every message that an instrument received."""
    scenario, zero_s = history.scenario, history.legs[0].began_s
    head = (
        f"Seed {scenario.seed}: {scenario.bench}, timeouts of {scenario.timeout_s:g} s, "
        f"a cell of {scenario.capacity_Ah:g} Ah at {scenario.soc:.0%}"
    )
    lines = [*_of_the_legs(history), *_of_the_cell(history), *_of_the_store(history, in_full)]
    lines += [(each.at_s, "BREACH", f"{each.rule}: {each.text}") for each in breaches]
    lines += [(a, "PC", f"stalls for {b - a:.2f} s") for a, b in history.stalls if b - a > _LONG_S]
    for name, commands in history.commands.items() if in_full else ():
        lines += [(at_s, name, text) for at_s, text in commands]
    timeline = (f"{at_s - zero_s:8.3f}  {who:8} {text}" for at_s, who, text in sorted(lines))
    return "\n".join([head, scenario.protocol.replace("\n", " / "), *timeline])


def _of_the_legs(history):
    for number, leg in enumerate(history.legs):
        yield leg.began_s, "operator", "resumes the session" if number else "starts the run"
        for act in leg.acts:
            is_order = act.mishap.kind in ORDERS
            yield act.at_s, "operator" if is_order else "mishap", str(act.mishap)
            if act.done_s < math.inf and is_order:
                yield act.done_s, "run", f"{act.mishap.kind}: {act.refusal or 'accepted'}"
            elif act.done_s < math.inf:
                yield act.done_s, "mended", str(act.mishap)
        for said in leg.said:
            warning = "" if said.unconfirmed in said.reason else said.unconfirmed
            doubt = " (not confirmed off)" if said.unconfirmed else ""
            yield said.at_s, "run", f"is {said.state}{doubt}. {said.reason} {warning}".strip()


def _of_the_cell(history):
    for before, now in pairwise(history.moments):
        if now.on != before.on:
            on = ", ".join(sorted(now.on)) or "nothing"
            readings = f"{now.current_A:.2f} A, {now.voltage_V:.3f} V, {now.temperature_C:.0f} °C"
            yield now.at_s, "cell", f"has {on} on: {readings}, {3600 * now.charge_Ah:.3f} As"


def _of_the_store(history, with_rows):
    if (stored := history.stored) is None:
        return
    for event in stored.events:
        if event.kind not in ("started", "warning"):
            yield history.origin_s + event.time_s, "event", f"{event.kind}: {event.message[:150]}"
    for step in stored.steps:
        text = f"{step.text}: {3600 * step.charge_Ah:.3f} As, {step.end_reason or 'open'}"
        yield history.origin_s + step.start_s, "step", text
    samples = stored.samples
    for at in range(len(samples) if with_rows else 0):
        text = f"{samples.current_A[at]:.3f} A, {samples.voltage_V[at]:.3f} V"
        yield history.origin_s + samples.time_s[at], "row", text
