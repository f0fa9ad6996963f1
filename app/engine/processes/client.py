"""Starting runs, finding them, and telling them what to do, from any process of this user."""

import os
import subprocess
import threading
import time
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from cellbench.app.engine import orders
from cellbench.app.engine.processes.channel import ANSWER_WITHIN_S, Unreachable, ask
from cellbench.app.engine.processes.folders import RunFolder
from cellbench.app.engine.processes.left_on import after_its_death, is_left_on, switch_off_after
from cellbench.app.engine.processes.spawning import end_process, spawn
from cellbench.app.engine.request import RunRequest
from cellbench.app.engine.states import State
from cellbench.app.engine.status import RunStatus
from cellbench.db.store.access import own_store
from cellbench.estimation.core.errors import CellbenchError, InputError

if TYPE_CHECKING:
    from cellbench.app.engine.plan import RunPlan

_POLL_S = 0.02
_EMERGENCY_ANSWER_S = 1.0
_GUARD_REPORTS_WITHIN_S = 5.0


class RunClient:
    """A handle on one run. An order that the run's state does not allow raises `InputError`."""

    def __init__(self, folder: RunFolder) -> None:
        self.id = folder.id
        self._folder = folder
        self._status = RunStatus()

    def status(self) -> RunStatus:
        """The latest status, without waiting on the engine. It outlasts the run."""
        status = self._folder.read_status() or self._status
        unfinished = not status.settled or status.watching or status.outputs_unconfirmed
        if unfinished and not self.is_alive():
            status = after_its_death(self._folder, self._folder.read_status() or status)
        self._status = status
        return status

    def is_alive(self) -> bool:
        """Whether its engine or its guard is still at work."""
        return self._folder.is_tended()

    def successor(self) -> "RunClient | None":
        """The run that its engine started from the channel's queue."""
        run_id = self._folder.read("successor").get("id")
        return RunClient(RunFolder(self._folder.path.with_name(run_id))) if run_id else None

    def wait(self, timeout_s: float | None = None) -> RunStatus:
        """Returns the status once the run has ended and is stored, or when the time is up."""
        deadline = time.monotonic() + (float("inf") if timeout_s is None else timeout_s)
        while not (status := self.status()).settled and time.monotonic() < deadline:
            time.sleep(_POLL_S)
        return status

    def pause(self, after: str = "") -> None:
        """At once, or `after` the present "step" or "cycle"."""
        self._ask(orders.PauseAfter(str(after)) if after else orders.Pause())

    def amend(self, order: orders.Amend) -> dict[str, Any]:
        """See `amend_session`."""
        return dict(self._ask(order))

    def resume(self) -> None:
        """While the run goes on, it withdraws a pause that is yet to come."""
        self._ask(orders.Resume())

    def confirm(self) -> None:
        """Answers the prompt of a run that is waiting for the operator."""
        self._ask(orders.Confirm())

    def skip_step(self) -> None:
        self._ask(orders.SkipStep())

    def stop(self) -> None:
        """It also ends the watch over a hot cell, and switches off after a run that died.

        If the run completes first, the stop goes to the test that its queue starts after it.
        """
        self._end(orders.Stop())
        self._switch_off_if_left_on()

    def give_up(self) -> None:
        """The cell is disconnected, so the attempts to switch an output off may end."""
        if not self.status().outputs_unconfirmed:
            raise InputError("The run has no output that it cannot confirm off.")
        self._folder.write("give_up", {"by": os.getpid()})
        with suppress(CellbenchError):
            ask(self._folder.read("channel"), orders.GiveUp())

    def emergency_stop(self) -> None:
        """Switches off before anything else, and leaves the session tripped.

        If the run has died, it switches the bench off itself, and raises unless that reads back.
        """
        drives = self._folder.read("plan").get("wired") and self.status().session is not None
        try:
            self._end(orders.EmergencyStop(), _EMERGENCY_ANSWER_S if drives else None)
        except CellbenchError:
            # An engine that cannot be told is ended, and its guard switches off.
            if engine := self._folder.process("engine"):
                end_process(engine)
            self._outwait_the_guard()
        self._switch_off_if_left_on()

    def interrupt(self) -> None:
        """Ends the run so that it can be resumed, as before shutting the PC down."""
        self._end(orders.Interrupt())

    def inject(self, fault: str) -> None:
        self._ask(orders.Inject(str(fault)))

    def set_current(self, current_A: float) -> None:
        """By hand. Positive charges. The output goes off at the cell's voltage limit."""
        self._ask(orders.SetCurrent(float(current_A)))

    def set_voltage(self, voltage_V: float, current_limit_A: float) -> None:
        self._ask(orders.SetVoltage(float(voltage_V), float(current_limit_A)))

    def outputs_off(self) -> None:
        self._ask(orders.OutputsOff())

    def set_relays(self, closed: Mapping[str, bool]) -> None:
        self._ask(orders.SetRelays(dict(closed)))

    def set_chamber(self, temperature_C: float) -> None:
        self._ask(orders.SetChamber(float(temperature_C)))

    def traffic(self) -> list[str]:
        """The latest messages to and from the instruments, oldest first."""
        return list(self._ask(orders.Traffic()))

    def _outwait_the_guard(self) -> None:
        deadline = time.monotonic() + _GUARD_REPORTS_WITHIN_S
        while guard := self._folder.process("guard"):
            status = self.status()
            if status.state.ended or status.outputs_unconfirmed:
                return
            if time.monotonic() > deadline:
                end_process(guard)
            time.sleep(_POLL_S)

    def _switch_off_if_left_on(self) -> None:
        if is_left_on(self._folder):
            switch_off_after(self._folder)

    def _end(self, order: orders.Order, within_s: float | None = None) -> None:
        try:
            self._ask(order, within_s)
        except InputError:
            if not self.status().state.ended:
                raise
        if (state := self.status().state).ended and state is not State.COMPLETED:
            return
        # The engine leaves its note and then reads this one, so one of the two sees the other's.
        with suppress(OSError):
            self._folder.write("told_to_end", {"by": os.getpid()})
        if successor := self.successor():
            successor._end(order, within_s)

    def _ask(self, order: orders.Order, within_s: float | None = None) -> Any:
        deadline = time.monotonic() + ANSWER_WITHIN_S
        while True:
            try:
                return ask(self._folder.read("channel"), order, within_s)
            except Unreachable:
                state = self.status().state
                if state.ended:
                    raise InputError(f"The run is {state}.") from None
                # An engine opens its channel a moment after it is spawned.
                if state is not State.STARTING or time.monotonic() > deadline:
                    raise
            time.sleep(_POLL_S)


def start_run(request: RunRequest, attached: bool = False) -> RunClient:
    """Checks the request, spawns its engine and returns at once.

    An `attached` run ends safely when the calling process does. Any other carries on.
    """
    from cellbench.app.engine.plan import make_plan

    return launch(make_plan(replace(request, db=store_path(request.db))), attached)


def launch(plan: "RunPlan", attached: bool = False) -> RunClient:
    RunFolder.tidy(is_left_on)
    folder = RunFolder.create(plan.to_file(), plan.starting_status())
    if attached:
        process = spawn("engine", folder, "--attached", stdin=subprocess.PIPE)
    else:
        process = spawn("engine", folder)
    # Holds the pipe open for as long as this process lives, and collects the engine's exit.
    threading.Thread(target=_outlive, args=[process], name="engine", daemon=True).start()
    return RunClient(folder)


def active_runs() -> list[RunClient]:
    """This data folder's runs that have not ended, that still watch a hot cell, or that still have
    an output to switch off."""
    return [RunClient(folder) for folder in RunFolder.all() if folder.is_active()]


def store_path(db: str | os.PathLike[str] | None) -> str:
    """The store's one name, from whichever folder it is given."""
    if db is not None and "://" in os.fspath(db):
        raise InputError("A run is stored in a local file. Copy it to a server with 'sync'.")
    return str(own_store(db))


def _outlive(process: subprocess.Popen[bytes]) -> None:
    process.wait()
    if process.stdin is not None:
        process.stdin.close()
