"""What the commands that start a run or act on one have in common."""

import argparse
import signal
import sys
import threading
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace

from cellbench.app.cli.options import add_speed_option
from cellbench.app.cli.outcome import Exit, Outcome
from cellbench.app.engine.processes.client import start_run
from cellbench.app.engine.request import RunRequest
from cellbench.app.engine.states import State
from cellbench.app.engine.status import RunStatus, changes_warning, unheld_warning
from cellbench.app.reports.quantities import quantity
from cellbench.app.reports.wording import clock, duration
from cellbench.app.services.results import session_results
from cellbench.db.store.records import Verdict
from cellbench.estimation.core.errors import CellbenchError, InputError
from cellbench.estimation.core.progress import Progress

_EXITS = {State.COMPLETED: Exit.DONE, State.STOPPED: Exit.DONE, State.TRIPPED: Exit.TRIPPED}
_PIPED_EVERY_S = 60.0


def add_run_options(parser: argparse.ArgumentParser) -> None:
    add_speed_option(parser)
    parser.add_argument("--webhook", metavar="URL", help="is sent JSON when the run ends")
    parser.add_argument(
        "--wait-until-cool",
        action="store_true",
        help="after a trip for heat or a short, return only once the cell has cooled",
    )


def add_session_argument(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("session", type=int, nargs="?", help="default: the only run under way")


def run_to_its_end(request: RunRequest, progress: Progress) -> Outcome:
    with _signals() as received:
        client = start_run(request, attached=True)
        said: set[str] = set()
        told = False
        # In a pipe, each change is a line of its own.
        line = StatusLine(0.0 if sys.stderr and sys.stderr.isatty() else _PIPED_EVERY_S)
        while not (status := client.wait(0.1)).settled:
            if received and not told:
                told = True
                (client.stop if received[0] == signal.SIGINT else client.interrupt)()
            progress(status.progress or 0.0, line.of(status))
            _tell(_news(status), said)
    if status.refusal in ("input", "failure"):
        raise (InputError if status.refusal == "input" else CellbenchError)(status.reason)
    if status.refusal and not request.accept_changes and _accepts(status.changes):
        return run_to_its_end(replace(request, accept_changes=True), progress)
    _tell([*_news(status), status.reason], said)
    exit = Exit.TRIPPED if status.refusal else _EXITS.get(status.state, Exit.FAILED)
    fell_short = received or status.unsaved
    outcome = outcome_of(status, Exit.FAILED if fell_short and exit is Exit.DONE else exit)
    verdict = _verdict(status)
    text = f"{outcome.text} Verdict: {verdict}." if verdict else outcome.text
    return replace(outcome, fields={**outcome.fields, "verdict": verdict}, text=text)


def outcome_of(status: RunStatus, exit: Exit = Exit.DONE) -> Outcome:
    fields = {
        "session": status.session,
        "status": status.state,
        "samples": status.samples,
        "duration_s": status.time_s,
        "reason": status.reason,
        "simulated": status.simulated,
        "pause_after": status.pause_after or None,
    }
    if status.session is None:
        return Outcome(fields, "Nothing was switched on.", exit)
    text = (
        f"Session {status.session}{' (simulated)' if status.simulated else ''}: {status.state}, "
        f"{status.samples:,} samples in {duration(status.time_s, seconds=True)}."
    )
    is_stuck = status.is_stuck and status.state is State.PAUSED
    return Outcome(fields, f"{text} {status.reason}" if is_stuck else text, exit)


def _verdict(status: RunStatus) -> Verdict:
    if status.session is None or not status.result_count:
        return None
    try:
        return session_results(status.session, status.db).verdict
    except CellbenchError as error:
        print(f"cellbench: The verdict is not known. {error}", file=sys.stderr)
        return None


def _tell(news: Iterable[str], said: set[str]) -> None:
    for each in news:
        if each and each not in said:
            said.add(each)
            print(f"cellbench: {each}", file=sys.stderr)


def _accepts(changes: tuple[str, ...]) -> bool:
    """Asks at a terminal. A script is refused, and can pass --accept-changes."""
    if not (changes and sys.stdin and sys.stdin.isatty() and sys.stderr.isatty()):
        return False
    print(f"{changes_warning(changes)} Resume all the same? [y/N] ", end="", file=sys.stderr)
    sys.stderr.flush()
    return sys.stdin.readline().strip().casefold() in ("y", "yes")


class StatusLine:
    """What a run is doing. Within a step, its figures are renewed only `every_s`."""

    def __init__(self, every_s: float) -> None:
        self._every_s = every_s
        self._text, self._due_s = "", 0.0
        self._step: tuple[int, str] | None = None

    def of(self, status: RunStatus) -> str:
        if status.state is not State.RUNNING or not status.step_text:
            self._step = None
            return status.activity or status.state.capitalize()
        step, now_s = (status.step_number, status.step_text), time.monotonic()
        if step != self._step or now_s >= self._due_s:
            self._text, self._step, self._due_s = _step_line(status), step, now_s + self._every_s
        return self._text


def _step_line(status: RunStatus) -> str:
    """The step's text comes last, since a narrow terminal cuts the line off."""
    place = (f"Session {status.session}", *status.repeats_in_words, f"line {status.step_line}")
    figures = (
        clock(status.step_time_s),
        quantity(status.step_charge_Ah, "Ah", status.rated_Ah),
        quantity(status.step_energy_Wh, "Wh", status.rated_Ah),
    )
    return f"{', '.join(place)} ({', '.join(figures)}): {status.step_text}"


def _news(status: RunStatus) -> Iterator[str]:
    if status.unheld_limits:
        yield unheld_warning(status.unheld_limits)
    yield from (f"On the cell's model, {problem}" for problem in status.foreseen)
    yield from (each for each in status.warnings if each not in status.reason)
    resume = f"'cellbench resume {status.session}'"
    if status.state is State.WAITING:
        yield f"Step {status.step_number}: {status.prompt or status.reason} Go on with {resume}."
    elif status.state is State.PAUSED and status.is_stuck:
        yield (
            f"Paused. {status.reason}\nMend it with 'cellbench edit {status.session}' and go on "
            f"with {resume}, or add --skip-step to leave it out."
        )
    elif status.state is State.PAUSED:
        where = f"line {status.step_line}, step {status.step_number}"
        yield f"Paused at {where}. {status.reason} Go on with {resume}."
    if status.watching:
        yield status.reason
        yield f"{status.watching} 'cellbench stop {status.session}' ends that."
    if not status.settled:
        yield status.outputs_unconfirmed


@contextmanager
def _signals() -> Iterator[list[int]]:
    """Notes Ctrl-C and SIGTERM. A second one ends the command, and so the run, at once."""
    received: list[int] = []
    if threading.current_thread() is not threading.main_thread():
        yield received
        return

    def note(number: int, _frame: object) -> None:
        if received:
            raise KeyboardInterrupt
        received.append(number)

    before = {number: signal.signal(number, note) for number in (signal.SIGINT, signal.SIGTERM)}
    try:
        yield received
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)
