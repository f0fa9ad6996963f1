"""How the state of runs is put into words."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from typing import TYPE_CHECKING, Literal

from cellbench.app.gui.models.wording import words

if TYPE_CHECKING:
    from cellbench.app.engine.status import RunStatus

StateTone = Literal["plain", "muted", "good", "notice", "warning", "critical"]

# The states of runs and of sessions, those that most need the operator first.
_TONES: dict[str, StateTone] = {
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


def state_tone(state: str) -> StateTone:
    return _TONES[state]


def summary(statuses: Sequence[RunStatus]) -> tuple[str, StateTone]:
    """The state of all channels in a few words."""
    if not statuses:
        return "No run", "muted"
    if any(status.outputs_unconfirmed for status in statuses):
        return "OUTPUT MAY BE ON", "critical"
    counts = Counter(str(status.state) for status in statuses)
    states = [state for state in _TONES if state in counts]
    if len(statuses) == 1:
        return words(states[0]), _TONES[states[0]]
    return ", ".join(f"{counts[state]} {state}" for state in states), _TONES[states[0]]
