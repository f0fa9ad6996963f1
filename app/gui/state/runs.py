"""Every run of this user's, watched from the window. Each is a process of its own."""

from __future__ import annotations

import math
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from PySide6.QtCore import QObject, QTimer, Signal

from cellbench.app.gui.models.alarms import open_at
from cellbench.app.gui.state.jobs import Jobs
from cellbench.app.reports.verdicts import State, kinds_in
from cellbench.app.services.results import read_results
from cellbench.app.services.run_checks import RunChecks
from cellbench.app.services.runs import left_on_runs, stop_and_wait, trip_every_run
from cellbench.estimation.core.alarms import AlarmKind
from cellbench.estimation.core.errors import CancelledError, CellbenchError
from cellbench.estimation.core.progress import Progress

if TYPE_CHECKING:
    from cellbench.app.engine.processes.client import RunClient
    from cellbench.app.engine.request import RunRequest
    from cellbench.app.engine.status import RunStatus
    from cellbench.db.store.records import Session, StoredAlarm, Verdict
    from cellbench.db.store.store import Store

_POLL_MS, _POLL_MS_A_RUN = 200, 12
_POLLS_A_SURVEY = 4
_POLLS_A_SEARCH = 10
# With many channels to read, it surveys less often.
_REST_PER_WORK = 8


@dataclass(eq=False)
class Channel:
    client: RunClient
    status: RunStatus
    session: Session | None = None
    alarms: list[StoredAlarm] = field(default_factory=list)
    """The open ones, worst first."""
    checks: RunChecks = field(default_factory=RunChecks)
    store_problem: str = ""
    is_left_on: bool = False
    """Its run has died, so nothing is trying to switch its outputs off."""
    verdict: Verdict = None
    is_judged: bool = False
    """Whether `verdict` has been read, which is once the run is over."""

    @property
    def is_active(self) -> bool:
        return not self.status.state.ended

    @property
    def why_blind(self) -> str:
        """Not empty while a fault of its cell would not show as an alarm here."""
        if not self.status.is_read:
            return ""
        if self.status.is_stale:
            return "No readings are coming."
        if math.isnan(self.status.soc):
            return self.status.activity or "The monitor gives no estimates."
        return self.store_problem or "The monitor is behind the readings." * self.checks.is_behind

    @property
    def unchecked(self) -> list[AlarmKind]:
        """The kinds of fault that would go unnoticed at present."""
        found = self.checks.verdicts if self.status.is_read else {}
        return kinds_in(found, State.NOT_CHECKED, State.NOT_KNOWN)

    @property
    def may_go(self) -> bool:
        """Whether it can leave the list without hiding an output that may be on."""
        return not (self.status.is_read or self.status.outputs_unconfirmed)


_Seen = tuple[dict[Channel, "RunStatus"], list["RunClient"]]


class Runs(QObject):
    """A run that has ended stays listed, so that its end is seen, until it is dismissed."""

    changed = Signal()
    found = Signal(object)
    """A `Channel` that was not listed before."""
    state_changed = Signal(object)
    left_on = Signal(object)
    """A `Channel` whose run has died with its outputs not read back off."""
    all_off = Signal(list)
    """An emergency stop was read back. These are the statuses of the runs that it took."""
    stop_failed = Signal()

    def __init__(self, jobs: Jobs, store_at: Callable[[str], Store], parent: QObject) -> None:
        super().__init__(parent)
        self.channels: list[Channel] = []
        self.is_looking = False
        """Until the first search for dead runs has ended, an empty list means nothing."""
        self.stop_failure = ""
        """Why the last emergency stop is not confirmed, until that is acknowledged."""
        self._jobs, self._store_at = jobs, store_at
        self._polls = self._emergencies = self._stops_pending = 0
        self._survey_at_s = 0.0
        self._starting: list[RunRequest] = []
        self._timer = QTimer(self, interval=_POLL_MS)
        self._timer.timeout.connect(self._poll_in_a_job)

    @property
    def active(self) -> list[Channel]:
        return [channel for channel in self.channels if channel.is_active]

    @property
    def is_stopping(self) -> bool:
        """Whether an emergency stop has been sent, and has not been read back yet."""
        return self._stops_pending > 0

    def channel_of(self, client: RunClient | None) -> Channel | None:
        return next((c for c in self.channels if client and c.client.id == client.id), None)

    def attach(self) -> None:
        """Finds the runs under way, now and whenever another one starts."""
        self.is_looking = self.is_looking or not self._polls
        self._timer.start()
        self.poll()
        self.changed.emit()

    def start(self, request: RunRequest, on_started: Callable[[Channel], object]) -> None:
        from cellbench.app.engine.processes.client import start_run

        # A double click must not start two runs.
        if request not in self._starting:
            self._starting.append(request)
            self.launch(
                lambda: start_run(request), on_started, lambda: self._starting.remove(request)
            )

    def launch(
        self,
        start: Callable[[], RunClient],
        on_started: Callable[[Channel], object],
        on_end: Callable[[], object],
    ) -> None:
        """Calls `start` in a job. An emergency stop or a cancel meanwhile ends the new run."""
        emergencies = self._emergencies

        def work(progress: Progress) -> RunClient:
            client = start()
            if self._emergencies != emergencies:
                client.emergency_stop()
            try:
                progress(1, "")
            except CancelledError:
                client.stop()
                raise
            return client

        self._jobs.start(
            "Starting the run", work, lambda client: on_started(self.adopt(client)), on_end=on_end
        )

    def adopt(self, client: RunClient) -> Channel:
        if (channel := self.channel_of(client)) is None:
            channel = Channel(client, client.status())
            name = channel.status.channel
            self.channels = [c for c in self.channels if not c.may_go or c.status.channel != name]
            self.channels.append(channel)
            self._timer.start()
            self.found.emit(channel)
            self.changed.emit()
        return channel

    def dismiss(self, channel: Channel) -> None:
        self.channels = [each for each in self.channels if each is not channel or not each.may_go]
        self.changed.emit()

    def command(self, title: str, send: Callable[[], object]) -> None:
        """Sends a command, such as `client.pause`, without waiting for the engine here."""
        self._jobs.start(title, lambda _: send(), lambda _: self.poll(), quiet=True)

    def stop_all(self, on_done: Callable[[], object]) -> None:
        """Stops the listed runs in the ordinary way. `on_done` means that all outputs are off."""
        clients = [channel.client for channel in self.active]
        self._jobs.start("Stopping", lambda _: stop_and_wait(clients), lambda _: on_done())

    def emergency_stop(self) -> None:
        """Stops every run, whether or not it has been found yet.

        It has a thread of its own and imports nothing first, so it waits for no other work.
        """

        def end(failure: str) -> None:
            self._stops_pending -= 1
            self.stop_failure = failure
            self.poll()
            self.changed.emit()

        def confirmed(statuses: list[RunStatus]) -> None:
            end("")
            self.all_off.emit(statuses)

        def failed(error: Exception) -> None:
            end(str(error) if isinstance(error, CellbenchError) else repr(error))
            self.stop_failed.emit()

        self._emergencies += 1
        self._stops_pending += 1
        self._jobs.start(
            "Emergency stop", lambda _: trip_every_run(), confirmed, on_error=failed, quiet=True
        )
        self.changed.emit()

    def forget_stop_failure(self) -> None:
        self.stop_failure = ""
        self.changed.emit()

    def switch_off(self, channel: Channel) -> None:
        """The bench of a run that has died."""
        self.command(f"Switching {channel.status.channel} off", channel.client.emergency_stop)

    def poll(self) -> None:
        """At once, and on this thread. What a job read before now is dropped."""
        self._jobs.cancel((self, "poll"))
        self._take(_look(self._watched(), self._is_due(_POLLS_A_SURVEY)))

    def _poll_in_a_job(self) -> None:
        """Many channels' files would hold the window up."""
        if not self._jobs.is_running(key := (self, "poll")):
            watched, search = self._watched(), self._is_due(_POLLS_A_SURVEY)
            self._jobs.start(
                "Reading the runs",
                lambda _: _look(watched, search),
                self._take,
                key=key,
                quiet=True,
            )

    def _watched(self) -> list[Channel]:
        return [each for each in self.channels if not (each.may_go and each.status.settled)]

    def _is_due(self, polls: int) -> bool:
        return self._polls % polls == 0

    def _take(self, seen: _Seen) -> None:
        statuses, others = seen
        for channel, status in statuses.items():
            before, channel.status = channel.status, status
            if _stage(before) != _stage(status):
                self.state_changed.emit(channel)
        self._drop_resumed()
        for client in others:
            self.adopt(client)
        if self._is_due(_POLLS_A_SEARCH) and not self._jobs.is_running((self, "search")):
            self._jobs.start(
                "Looking for runs that died",
                lambda _: left_on_runs(),
                self._take_left_on,
                key=(self, "search"),
                quiet=True,
            )
        is_rested = time.monotonic() >= self._survey_at_s
        if (
            self._is_due(_POLLS_A_SURVEY)
            and is_rested
            and self.channels
            and not self._jobs.is_running(self)
        ):
            channels = list(self.channels)
            self._jobs.start(
                "Reading alarms",
                lambda _: self._survey(channels),
                lambda _: self.changed.emit(),
                key=self,
                quiet=True,
            )
        self._polls += 1
        if (interval_ms := _poll_ms(len(statuses))) != self._timer.interval():
            self._timer.setInterval(interval_ms)
        if statuses:
            self.changed.emit()

    def _drop_resumed(self) -> None:
        """A run that was watching its cell when it was resumed outlasts the start of the next."""
        resumed = {(c.status.db, c.status.session) for c in self.active if c.status.session}
        self.channels = [
            c
            for c in self.channels
            if not (c.may_go and (c.status.db, c.status.session) in resumed)
        ]

    def _take_left_on(self, clients: list[RunClient]) -> None:
        self.is_looking = False
        for client in clients:
            # It may have been switched off since the search.
            if (
                client.status().outputs_unconfirmed
                and not (channel := self.adopt(client)).is_left_on
            ):
                channel.is_left_on, channel.status = True, client.status()
                self.left_on.emit(channel)
        self.changed.emit()

    def _survey(self, channels: list[Channel]) -> None:
        began_s = time.thread_time()
        for channel in channels:
            if (number := channel.status.session) is not None:
                try:
                    store = self._store_at(channel.status.db)
                    channel.session = store.session(number)
                    channel.alarms = open_at(store.alarms(number))
                    if channel.status.is_read:
                        channel.checks.read(store, channel.session)
                    if channel.status.settled and not channel.is_judged:
                        channel.verdict = read_results(store, number).verdict
                        channel.is_judged = True
                    channel.store_problem = ""
                except CellbenchError as error:
                    # The last alarms stay shown.
                    channel.store_problem = str(error)
        self._survey_at_s = time.monotonic() + _REST_PER_WORK * (time.thread_time() - began_s)


def _poll_ms(runs: int) -> int:
    """Longer for many, and never so long that their readings would seem to have stopped."""
    return min(max(_POLL_MS, _POLL_MS_A_RUN * runs), 1000)


def _look(watched: list[Channel], search: bool) -> _Seen:
    """Their statuses, and with `search` any other runs that are under way."""
    from cellbench.app.engine.processes.client import active_runs

    known = {each.client.id for each in watched}
    others = (each for each in active_runs() if each.id not in known) if search else ()
    return (
        {each: each.client.status() for each in watched},
        [each for each in others if not Channel(each, each.status()).may_go],
    )


def _stage(status: RunStatus) -> tuple[object, ...]:
    return status.state, status.session, status.settled, status.watching, status.outputs_unconfirmed
