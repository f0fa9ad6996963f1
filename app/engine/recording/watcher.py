"""The thread that runs the monitor on the stored rows, so that estimation never delays control."""

from __future__ import annotations

import logging
import math
import threading
from collections import deque
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from queue import SimpleQueue
from typing import TYPE_CHECKING

from filelock import FileLock

from cellbench.app.engine.plan import RunPlan
from cellbench.db.store.writer import SessionWriter
from cellbench.estimation.core import columns
from cellbench.estimation.core.alarms import Alarm, Reaction
from cellbench.estimation.core.findings import Findings
from cellbench.estimation.core.locations import user_folder
from cellbench.estimation.core.samples import Samples

if TYPE_CHECKING:
    from cellbench.app.engine.dry_run.rehearsal import Problem
    from cellbench.estimation.monitor.pipeline import Monitor

_DRY_RUN_INTERVALS = 30_000
_TURN_WAIT_S = 120.0


class Watcher:
    def __init__(self, plan: RunPlan) -> None:
        self.activity = "Compiling the estimators"
        self.ready = threading.Event()
        self.error = ""
        self.soc = math.nan
        self.expected_s: float | None = None
        """How long the whole protocol takes on the cell's model, if that can be told."""
        self.foreseen: tuple[Problem, ...] = ()
        """What went wrong on the cell's model."""
        self.warnings: tuple[str, ...] = ()
        self.raised: deque[tuple[Alarm, Reaction]] = deque()
        """New alarms that are to pause or trip the run."""
        self.rows_seen = 0
        self._plan = plan
        self._open: dict[object, str] = {}
        self._reacted: set[object] = set()
        self._blocks: SimpleQueue[Samples | None] = SimpleQueue()
        self._thread: threading.Thread | None = None
        self.writer: SessionWriter | None = None
        """Set before the first block is given."""

    def start(self, soc0: float, stored: Iterable[Samples] = (), estimated_rows: int = 0) -> None:
        """`stored` are a resumed session's rows, of which `estimated_rows` have estimates."""
        arguments = (soc0, stored, estimated_rows)
        self._thread = threading.Thread(
            target=self._work, args=arguments, name="monitor", daemon=True
        )
        self._thread.start()

    def give(self, samples: Samples) -> None:
        self._blocks.put(samples)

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

                self._rehearse(soc0)
                monitor = Monitor(self._plan.cell, self._plan.monitor_settings)
                monitor.warm_up(banks=self._plan.bench.batteries.switched)
            self._catch_up(monitor, stored, estimated_rows)
            self.activity = ""
            self.ready.set()
            self._follow(monitor)
        except Exception as error:
            logging.exception("The monitor failed")
            self.activity, self.error = "", f"The monitor failed: {error!r}."

    def _rehearse(self, soc0: float) -> None:
        from cellbench.app.engine.dry_run.rehearsal import dry_run

        plan = self._plan
        if plan.protocol is None:
            return
        try:
            rehearsed = dry_run(
                plan.protocol, plan.cell, plan.bench, soc0, max_intervals=_DRY_RUN_INTERVALS
            )
        except Exception:
            # It only tells the time left, which is no reason to end a run.
            logging.exception("The dry run failed")
            return
        self.expected_s = rehearsed.duration_s if rehearsed.whole else None
        self.foreseen = tuple(problem for problem in rehearsed.problems if problem.line)

    def _catch_up(self, monitor: Monitor, stored: Iterable[Samples], estimated_rows: int) -> None:
        """Replays the past, so that the estimates go on as if there had been no break."""
        for block in stored:
            self.activity = "Replaying the session so far"
            known = min(estimated_rows, len(block))
            estimated_rows -= known
            self._take_note(monitor.update(block[:known]))
            if known < len(block):
                self._store(monitor.update(block[known:]))

    def _follow(self, monitor: Monitor) -> None:
        while True:
            waiting = [self._blocks.get()]
            while not self._blocks.empty() and len(waiting) < 256:
                waiting.append(self._blocks.get())
            if blocks := [block for block in waiting if block is not None]:
                samples = blocks[0] if len(blocks) == 1 else Samples.concatenate(blocks)
                self._store(monitor.update(samples))
                self.rows_seen += len(samples)
            if len(blocks) < len(waiting):
                return

    def _store(self, findings: Findings) -> None:
        assert self.writer is not None
        self.writer.add_findings(findings)
        self._take_note(findings)

    def _take_note(self, findings: Findings) -> None:
        if len(soc := findings.columns[columns.SOC]):
            self.soc = float(soc[-1])
        for alarm in findings.alarms:
            reaction = self._plan.request.reactions.get(alarm.kind, Reaction.WARN)
            if alarm.key not in self._reacted:
                self._reacted.add(alarm.key)
                # The operator chose to go on despite the alarms from before a resume.
                if self.ready.is_set():
                    self._raise(alarm, reaction)
            if alarm.end_s is not None:
                self._open.pop(alarm.key, None)
            elif reaction is not Reaction.LOG:
                self._open[alarm.key] = describe(alarm)
        self.warnings = tuple(self._open.values())

    def _raise(self, alarm: Alarm, reaction: Reaction) -> None:
        assert self.writer is not None
        if reaction is not Reaction.LOG:
            self.writer.add_event(alarm.time_s, "warning", describe(alarm))
        if reaction in (Reaction.PAUSE, Reaction.TRIP):
            self.raised.append((alarm, reaction))


@contextmanager
def _in_turn() -> Iterator[None]:
    """Channels that all warmed up at once would leave the running ones no time to store."""
    lock = FileLock(user_folder() / "warming-up.lock")
    with suppress(OSError):  # a timeout too: a stuck channel must not hold up the others
        lock.acquire(timeout=_TURN_WAIT_S)
    try:
        yield
    finally:
        lock.release()


def describe(alarm: Alarm) -> str:
    return f"The {alarm.kind} alarm was raised at {alarm.time_s:.0f} s: {alarm.evidence}"
