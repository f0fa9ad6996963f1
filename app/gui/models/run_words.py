"""How the state of runs is put into words."""

import math
import time
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Literal

from cellbench.app.engine.status import SILENT, RunStatus, unheld_warning
from cellbench.app.reports.quantities import quantity
from cellbench.app.reports.wording import duration, words
from cellbench.db.store.records import Analysis, Session, Verdict

StateTone = Literal["plain", "muted", "good", "notice", "warning", "critical"]

_RESTING_SHARE = 0.004
# The states of runs and of sessions, those that most need the operator first.
_TONES: dict[str, StateTone] = {
    SILENT: "critical",
    "tripped": "critical",
    "interrupted": "critical",
    "refused": "critical",
    "waiting": "warning",
    "paused": "warning",
    "running": "notice",
    "starting": "notice",
    "stopped": "plain",
    "completed": "good",
    "imported": "plain",
}
_VERDICT_TONES: dict[str, StateTone] = {"pass": "good", "fail": "critical"}
_LIMIT_NAMES = {
    "voltage_min_V": "lowest voltage",
    "power_max_W": "power",
    "temperature_min_C": "temperature",
    "temperature_max_C": "temperature",
    "charge_temperature_min_C": "temperature",
    "charge_temperature_max_C": "temperature",
    "charge_max_Ah": "charge moved",
}


def state_tone(state: str) -> StateTone:
    return _TONES[state]


def staleness(status: RunStatus) -> tuple[str, StateTone]:
    """Why its readings are not the present ones, if they are not."""
    if status.is_stale:
        return f"No reading for {duration(time.time() - status.read_at_unix_s)}", "warning"
    if not status.is_read:
        return "The last reading: the run has ended", "plain"
    return "", "plain"


def summary(statuses: Sequence[RunStatus]) -> tuple[str, StateTone]:
    """The state of all channels in a few words."""
    if not statuses:
        return "No run", "muted"
    if any(status.outputs_unconfirmed for status in statuses):
        return "OUTPUT MAY BE ON", "critical"
    counts = Counter(status.shown_state for status in statuses)
    states = [state for state in _TONES if state in counts]
    if len(statuses) == 1:
        return words(states[0]), _TONES[states[0]]
    return ", ".join(f"{counts[state]} {state}" for state in states), _TONES[states[0]]


def is_at_rest(current_A: float, size_A: float) -> bool:
    return abs(current_A) <= _RESTING_SHARE * size_A


def direction(current_A: float, voltage_V: float, size_A: float, rated_Ah: float | None) -> str:
    """'Discharging at 1.00 C · 11.204 W'. `size_A` is a usual current, which decides the unit."""
    if not math.isfinite(current_A):
        return ""
    if is_at_rest(current_A, size_A):
        return "At rest"
    rate = f" at {abs(current_A) / rated_Ah:.2f} C" if rated_Ah else ""
    power_W = abs(current_A * voltage_V)
    power = f" · {quantity(power_W, 'W', size_A)}" if math.isfinite(power_W) else ""
    return f"{'Charging' if current_A > 0 else 'Discharging'}{rate}{power}"


def time_to_limit(to_empty_s: float, to_full_s: float) -> tuple[str, str]:
    """A caption and a duration, for whichever way the cell is going."""
    if math.isfinite(to_full_s):
        return "To full", duration(to_full_s)
    return "To empty", duration(to_empty_s)


def whereabouts(status: RunStatus, session: Session | None) -> str:
    parts = (
        "SIMULATED" if status.simulated else "",
        f"Session {session.number}: {session.name}" if session else "",
        f"Bench {status.channel}",
        f"Cell {(session and session.cell_under_test) or status.cell_label or status.cell}",
    )
    return " · ".join(filter(None, parts))


def is_between_steps(status: RunStatus) -> bool:
    return status.state == "paused" and not (status.manual or status.step_text)


def step_title(status: RunStatus) -> str:
    if status.state == "starting":
        return status.activity
    return "Between steps" if is_between_steps(status) else status.step_text


def place(status: RunStatus) -> str:
    """'Cycle 2 of 5 · Pass 3 of 10 · Step 14, line 4 · Next: Rest for 5 minutes'."""
    if is_between_steps(status):
        coming = f"Next, line {status.step_line}: {status.next_step_text}".removesuffix(": ")
        return " · ".join([*map(words, status.repeats_in_words), coming])
    if status.manual or not status.step_number:
        return ""
    line = f", line {status.step_line}" if status.step_line else ""
    parts = [*map(words, status.repeats_in_words), f"Step {status.step_number}{line}"]
    if status.next_step_text and not status.state.ended:
        parts.append(f"Next: {status.next_step_text}")
    return " · ".join(parts)


def notice(status: RunStatus, verdict: Verdict = None) -> tuple[str, StateTone]:
    """What the operator must read now, if anything."""
    if status.outputs_unconfirmed:
        return status.outputs_unconfirmed, "critical"
    if status.prompt and status.state == "waiting":
        names = dict.fromkeys(_LIMIT_NAMES.get(key, key) for key in status.unheld_limits)
        plainly = f"If this PC died, nothing would hold the limits on: {', '.join(names)}."
        return status.prompt.replace(unheld_warning(status.unheld_limits), plainly), "warning"
    if status.shown_state == SILENT:
        advice = "The engine or an instrument does not answer, so the cell's state is not known."
        return f"{staleness(status)[0]}. {advice}", "critical"
    if status.is_stuck and status.state == "paused":
        return f"{status.reason}\nChange the run and resume it, or skip the step.", "warning"
    if status.reason and _TONES[status.state] in ("warning", "critical"):
        watch = "" if status.is_stale else status.watching
        return f"{status.reason}\n{watch}".strip(), _TONES[status.state]
    if status.unsaved:
        return status.unsaved, "critical"
    if status.pause_after and not status.state.ended:
        return f"The run will pause at the end of this {status.pause_after}.", "notice"
    ending = status.reason if status.state == "completed" else ""
    if verdict:
        return " · ".join(filter(None, (f"Verdict: {verdict}", ending))), _VERDICT_TONES[verdict]
    return ending, "plain"


def variable_lines(variables: Mapping[str, str]) -> list[str]:
    return [f"{name} = {value}" for name, value in variables.items()]


def starting_guess(analysis: Analysis) -> str:
    soc0 = analysis.settings.get("soc0")
    return "the voltage" if soc0 is None else f"{100 * soc0:.4g} %"
