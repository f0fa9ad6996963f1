"""From whatever ended a run to the state and the words that it is stored with."""

import logging
from dataclasses import replace
from typing import NamedTuple

from cellbench.app.engine.control.inbox import Ending
from cellbench.app.engine.safety.trips import Trip
from cellbench.app.engine.states import Change, State, changed
from cellbench.app.engine.status import Refusal
from cellbench.estimation.core.alarms import TRIP, Alarm, Severity
from cellbench.estimation.core.errors import CellbenchError, InputError
from cellbench.estimation.faults.advice import make_alarm
from cellbench.instruments.bench.halt import Halted
from cellbench.instruments.bench.roles import InstrumentError


class Verdict(NamedTuple):
    state: State
    reason: str
    refusal: Refusal = ""


def true_cause(raised: BaseException, ending: Ending | None) -> BaseException:
    """An ending switches off under the control loop's feet, which can look like a failure to it."""
    return ending if ending and isinstance(raised, Halted | InstrumentError) else raised


def verdict(cause: BaseException, has_begun: bool, outputs_unconfirmed: str) -> Verdict:
    change = cause.change if isinstance(cause, Ending) else Change.TRIP
    reason = f"{_in_words(cause)} {outputs_unconfirmed}".strip()
    if not has_begun and not isinstance(cause, Ending):
        refusal: Refusal = "input" if isinstance(cause, InputError) else "failure"
        refusal = "safety" if isinstance(cause, Trip) else refusal
        return Verdict(changed(State.STARTING, Change.REFUSE), reason, refusal)
    return Verdict(changed(State.RUNNING, Change.TRIP if outputs_unconfirmed else change), reason)


def trip_alarms(cause: BaseException, reason: str, time_s: float) -> list[Alarm]:
    if not isinstance(cause, Trip) or cause.kind is None:
        return []
    alarm = make_alarm([cause.kind], TRIP, time_s, time_s, reason, Severity.CRITICAL)
    return [replace(alarm, cell=cause.cell)]


def _in_words(cause: BaseException) -> str:
    if isinstance(cause, Ending):
        return cause.reason
    if isinstance(cause, CellbenchError):
        return f"{str(cause).rstrip('.')}."
    logging.error("The engine failed", exc_info=cause)
    return f"The engine failed: {cause!r}."
