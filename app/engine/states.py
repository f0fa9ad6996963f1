"""The states of a run, and the one table of changes between them."""

from enum import StrEnum

from cellbench.estimation.core.errors import InputError

PAUSED_BY_HAND = "The operator paused the run."


class State(StrEnum):
    STARTING = "starting"
    RUNNING = "running"
    WAITING = "waiting"
    """For the operator, with the outputs off."""
    PAUSED = "paused"
    COMPLETED = "completed"
    STOPPED = "stopped"
    TRIPPED = "tripped"
    INTERRUPTED = "interrupted"
    REFUSED = "refused"
    """The start checks failed, and nothing was switched on."""

    @property
    def ended(self) -> bool:
        return self not in _CHANGES


class Change(StrEnum):
    START = "start"
    REFUSE = "refuse"
    PAUSE = "pause"
    RESUME = "resume"
    ASK = "ask"
    CONFIRM = "confirm"
    SKIP_STEP = "skip a step"
    DROP_QUESTION = "drop the question"
    COMPLETE = "complete"
    STOP = "stop"
    TRIP = "trip"
    INTERRUPT = "interrupt"


_ENDINGS = {
    Change.STOP: State.STOPPED,
    Change.TRIP: State.TRIPPED,
    Change.INTERRUPT: State.INTERRUPTED,
}
_CHANGES = {
    State.STARTING: {Change.START: State.RUNNING, Change.REFUSE: State.REFUSED, **_ENDINGS},
    State.RUNNING: {
        Change.PAUSE: State.PAUSED,
        Change.ASK: State.WAITING,
        Change.SKIP_STEP: State.RUNNING,
        Change.COMPLETE: State.COMPLETED,
        **_ENDINGS,
    },
    State.WAITING: {
        Change.CONFIRM: State.RUNNING,
        Change.SKIP_STEP: State.RUNNING,
        Change.DROP_QUESTION: State.PAUSED,
        **_ENDINGS,
    },
    State.PAUSED: {Change.RESUME: State.RUNNING, Change.SKIP_STEP: State.PAUSED, **_ENDINGS},
}


def changed(state: State, change: Change) -> State:
    try:
        return _CHANGES[state][change]
    except KeyError:
        raise InputError(f"Cannot {change}: the run is {state}.") from None
