"""The thread that runs the monitor on the stored rows, so that estimation never delays control."""

from __future__ import annotations

import logging
import math
import threading
from collections import deque
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from queue import SimpleQueue
from typing import TYPE_CHECKING
from uuid import uuid4

from filelock import FileLock, Timeout

from cellbench.app.engine.plan import RunPlan
from cellbench.app.engine.recording import summariser
from cellbench.app.engine.recording.foresight import Foresight
from cellbench.app.engine.request import reaction_to
from cellbench.db.store.writer import SessionWriter
from cellbench.estimation.core import columns
from cellbench.estimation.core.alarms import Alarm, AlarmKind, Reaction, Severity
from cellbench.estimation.core.findings import Findings
from cellbench.estimation.core.locations import user_folder
from cellbench.estimation.core.samples import Samples
from cellbench.estimation.monitor.labels import MONITOR_FAILURE

if TYPE_CHECKING:
    from cellbench.estimation.monitor.pipeline import Monitor

_TURN_WAIT_S, _TURN_POLL_S = 120.0, 0.2


class Watcher:
    """A monitor that fails says so and estimates no more. The journal decides if that trips."""

    def __init__(self, plan: RunPlan) -> None:
        self.activity = "Compiling the estimators"
        self.ready = threading.Event()
        """Set once the monitor has caught up, or has failed."""
        self.can_summarise = threading.Event()
        """Set before `ready`, once the summaries' kernels are loaded too."""
        self.error = ""
        self.soc = math.nan
        self.foresight = Foresight(plan)
        self.raised: deque[tuple[Alarm, Reaction]] = deque()
        """New alarms that are to pause or trip the run."""
        self.rows_seen = 0
        self.seen_s = 0.0
        """The time of the last of those rows."""
        self._progress = threading.Event()
        self._plan = plan
        self._noting = threading.Lock()
        self._open: dict[object, Alarm] = {}
        self._reacted: dict[object, Reaction] = {}
        self._saw_a_short = False
        self._unwatched_from_s: float | None = None
        self._given_all = False
        self._blocks: SimpleQueue[Samples | None] = SimpleQueue()
        self._thread: threading.Thread | None = None
        self.writer: SessionWriter | None = None
        """Set before the first block is given."""

    @property
    def open_kinds(self) -> frozenset[AlarmKind]:
        """The kinds of the alarms that have not ended, whatever their reaction. A short that
        was bad enough to trip counts for good."""
        with self._noting:
            kinds = [alarm.kind for alarm in self._open.values()]
        return frozenset(kinds + [AlarmKind.INTERNAL_SHORT] * self._saw_a_short)

    @property
    def warnings(self) -> tuple[str, ...]:
        with self._noting:
            shown = [each for each in self._open.values() if self._reaction(each) != Reaction.LOG]
        return (*filter(None, [self.error]), *map(describe, shown))

    @property
    def takes_rows(self) -> bool:
        """Whether rows that it is given now will be estimated."""
        return not (self.error or self._given_all)

    def add_alarm(self, alarm: Alarm) -> None:
        """One that the engine found itself, from any thread. Give it again with `end_s` to end."""
        assert self.writer is not None
        self.writer.add_findings(Findings(alarms=[alarm]))
        self._note_alarm(alarm, react=True)

    def start(self, soc0: float, stored: Iterable[Samples] = (), estimated_rows: int = 0) -> None:
        """`stored` are a resumed session's rows, of which `estimated_rows` have estimates."""
        arguments = (soc0, stored, estimated_rows)
        self._thread = threading.Thread(
            target=self._work, args=arguments, name="monitor", daemon=True
        )
        self._thread.start()

    def give(self, samples: Samples) -> None:
        self._blocks.put(samples)

    def await_progress(self, timeout_s: float) -> None:
        self._progress.wait(timeout_s)
        self._progress.clear()

    def finish(self, timeout_s: float | None) -> bool:
        """Lets it work off what it was given, and says whether it has."""
        if self._thread is None:
            return True
        self._blocks.put(None)
        self._thread.join(timeout_s)
        return not self._thread.is_alive()

    def _work(self, soc0: float, stored: Iterable[Samples], estimated_rows: int) -> None:
        try:
            with _in_turn():
                from cellbench.estimation.monitor.pipeline import Monitor

                if summariser.warm_up():
                    self.can_summarise.set()
                self.foresight.look_ahead(soc0)
                monitor = Monitor(self._plan.cell, self._plan.monitor_settings)
                monitor.warm_up(banks=self._plan.bench.batteries.switched)
            self._catch_up(monitor, stored, estimated_rows)
            self.activity = ""
            self.ready.set()
            self._follow(monitor)
        except BaseException as error:
            logging.exception("The monitor failed")
            self._fail(error)

    def _fail(self, error: BaseException) -> None:
        self.soc, self.activity = math.nan, ""
        self.error = f"The monitor failed, so there are no estimates or fault alarms: {error!r}."
        self.ready.set()
        if self._unwatched_from_s is None:
            # Before the first rows there may be no session to store it in.
            self._take_rows()
        if self.writer is not None:
            time_s = self._unwatched_from_s or 0.0
            advice = "The trip limits still apply. A replay of the session looks for faults again."
            kind, severity = AlarmKind.UNKNOWN, Severity.WARNING
            alarm = Alarm(kind, MONITOR_FAILURE, time_s, time_s, severity, self.error, advice)
            self.writer.add_findings(Findings(alarms=[alarm]))
            self.writer.add_event(time_s, "warning", self.error)
        while not self._given_all:
            self._take_rows()

    def _catch_up(self, monitor: Monitor, stored: Iterable[Samples], estimated_rows: int) -> None:
        """Replays the past, so that the estimates go on as if there had been no break."""
        block = None
        for block in stored:
            self.activity = "Replaying the session so far"
            known = min(estimated_rows, len(block))
            estimated_rows -= known
            self._take_note(monitor.update(block[:known]))
            if known < len(block):
                self._store(monitor.update(block[known:]))
        if block is not None:
            self._end_earlier_failures(float(block.time_s[-1]))

    def _end_earlier_failures(self, time_s: float) -> None:
        """The rows that a failed monitor missed have now been watched."""
        assert self.writer is not None
        failures = (each for each in self.writer.alarms() if each.detector == MONITOR_FAILURE)
        ended = [replace(each, end_s=time_s) for each in failures if each.end_s is None]
        self.writer.add_findings(Findings(alarms=ended))

    def _follow(self, monitor: Monitor) -> None:
        while not self._given_all:
            if len(samples := self._take_rows()):
                self._store(monitor.update(samples))
                self.rows_seen += len(samples)
                self.seen_s = float(samples.time_s[-1])
                self._progress.set()

    def _take_rows(self) -> Samples:
        waiting = [self._blocks.get()]
        while not self._blocks.empty() and len(waiting) < 256:
            waiting.append(self._blocks.get())
        blocks = [block for block in waiting if block is not None]
        self._given_all = len(blocks) < len(waiting)
        if blocks:
            self._unwatched_from_s = float(blocks[0].time_s[0])
        return blocks[0] if len(blocks) == 1 else Samples.concatenate(blocks)

    def _store(self, findings: Findings) -> None:
        assert self.writer is not None
        self.writer.add_findings(findings)
        self._take_note(findings)

    def _take_note(self, findings: Findings) -> None:
        if len(soc := findings.columns[columns.SOC]):
            self.soc = float(soc[-1])
        for alarm in findings.alarms:
            # The operator chose to go on despite the alarms from before a resume.
            self._note_alarm(alarm, react=self.ready.is_set())

    def _note_alarm(self, alarm: Alarm, react: bool) -> None:
        with self._noting:
            reaction, before = self._reaction(alarm), self._reacted.get(alarm.key)
            # An alarm that has only warned may come again, and trip.
            if before not in (reaction, Reaction.TRIP):
                self._reacted[alarm.key] = reaction
                if react:
                    self._raise(alarm, reaction)
            self._saw_a_short |= react and alarm.trips
            if alarm.end_s is None:
                self._open[alarm.key] = alarm
            else:
                self._open.pop(alarm.key, None)

    def _reaction(self, alarm: Alarm) -> Reaction:
        return reaction_to(alarm, self._plan.request.reactions)

    def _raise(self, alarm: Alarm, reaction: Reaction) -> None:
        assert self.writer is not None
        if reaction is not Reaction.LOG:
            self.writer.add_event(alarm.time_s, "warning", describe(alarm))
        if reaction in (Reaction.PAUSE, Reaction.TRIP):
            self.raised.append((alarm, reaction))


@contextmanager
def _in_turn() -> Iterator[None]:
    """Channels that all warmed up at once would leave the running ones no time to store."""
    lock, turn = FileLock(user_folder() / "warming-up.lock"), user_folder() / "warming-up.turn"
    with suppress(OSError):
        _await_turn(lock, turn)
    try:
        yield
    finally:
        lock.release()


def _await_turn(lock: FileLock, turn: Path) -> None:
    """However long the line is, as long as it moves: a stuck channel must not hold up the rest."""
    holder = None
    while holder != (holder := turn.read_text() if turn.exists() else ""):
        with suppress(Timeout):
            lock.acquire(timeout=_TURN_WAIT_S, poll_interval=_TURN_POLL_S)
            turn.write_text(uuid4().hex)
            return


def describe(alarm: Alarm) -> str:
    return f"The {alarm.kind} alarm was raised at {alarm.time_s:.0f} s: {alarm.evidence}"
