"""A session being written: thinned readings go to the store and the monitor in batches."""

import logging
import math
import time
from dataclasses import replace
from pathlib import Path

from cellbench.app.engine.checkpoint import Checkpoint
from cellbench.app.engine.plan import RunPlan
from cellbench.app.engine.recording.recorder import Recorder
from cellbench.app.engine.recording.rescue import Rescue
from cellbench.app.engine.recording.summariser import Summariser
from cellbench.app.engine.recording.thinning import Thinner
from cellbench.app.engine.recording.watcher import Watcher
from cellbench.app.engine.sequencer.envelope import Envelope
from cellbench.db.store.records import Result, Revision, Status
from cellbench.db.store.room import Reserve
from cellbench.db.store.store import open_store
from cellbench.db.store.writer import SessionWriter
from cellbench.estimation.core.alarms import Reaction

LAST_TRY_S = 20.0
"""How long a run that has ended waits for the store, before it saves its rows elsewhere."""
_BATCH_EVERY_S, _BETWEEN_SAMPLES_EVERY_S = 0.25, 1.5
_BATCH_ROWS, _MONITOR_LAG_ROWS = 2000, 50_000
# A reaction to an alarm must not come hours of simulated time late.
_PROMPT_BATCH_ROWS = 20
_MONITOR_LAG_S = 90.0


class Journal:
    def __init__(self, plan: RunPlan, writer: SessionWriter, watcher: Watcher) -> None:
        self.writer = watcher.writer = writer
        self.watcher = watcher
        self.thinner = Thinner(Envelope(plan.cell, plan.bench))
        self._recorder = Recorder(writer, watcher.give)
        self._summariser = Summariser(writer, watcher.can_summarise)
        self._plan = plan
        self._reserve, self._rescue = Reserve(writer.file.parent), Rescue(writer)
        self._has_moved = False
        self._time_s = 0.0
        self._prompt = acts_on_alarms(plan)
        self._batch_rows = _PROMPT_BATCH_ROWS if self._prompt else _BATCH_ROWS
        self._rows_handed = 0
        self._handed_at = 0.0
        self._position: object = None
        self._records: list[Result | Revision] = []
        self._paced_from_s = 0.0 if self._prompt else math.inf

    def keep_pace_from(self, time_s: float) -> None:
        """From then on an alarm may well trip a simulation, which must not run far ahead of it."""
        self._paced_from_s = min(self._paced_from_s, time_s)

    def add(self, record: Result | Revision) -> None:
        """It is stored with the next checkpoint."""
        self._records.append(record)

    def is_due(self, time_s: float) -> bool:
        if time_s >= self._paced_from_s and time_s - self._time_s >= _MONITOR_LAG_S:
            return True
        is_new = time_s != self._time_s or len(self.thinner) or self._records
        every_s = _BATCH_EVERY_S if is_new else _BETWEEN_SAMPLES_EVERY_S
        return (
            time.monotonic() - self._handed_at >= every_s or len(self.thinner) >= self._batch_rows
        )

    def hand_over(self, checkpoint: Checkpoint) -> None:
        rows = self.thinner.take()
        self._rows_handed += len(rows)
        self._handed_at, self._time_s = time.monotonic(), checkpoint.time_s
        # Between samples there is nothing new, and a disk is spared the writes.
        flowing_A = checkpoint.flow and checkpoint.flow.current_A
        position = (replace(checkpoint, unix_time_s=0.0, flow=None, bench=None), flowing_A)
        is_news, self._position = bool(rows) or position != self._position, position
        records, self._records = self._records, []
        self._recorder.submit(rows, checkpoint if is_news else None, records)

    def is_behind(self, time_s: float) -> bool:
        is_late = time_s - max(self.watcher.seen_s, self._paced_from_s) >= _MONITOR_LAG_S
        most_rows = 0 if self._prompt or is_late else _MONITOR_LAG_ROWS
        behind = self._unseen_rows() > most_rows or self._recorder.is_behind
        return behind and not self.problem()

    def is_unwatched(self) -> bool:
        """Whether the monitor has yet to see rows that were handed over, and will."""
        return self._unseen_rows() > 0 and not self.problem()

    def problem(self) -> str:
        """Why the run must end: its rows are not being stored, or a reaction has no monitor."""
        return self._recorder.problem() or (self.watcher.error if self._prompt else "")

    def save(self, status: Status, reason: str) -> bool:
        """Says whether the rows and the final status are on disk. More rows may follow."""
        self.writer.set_status(status, reason)
        self._reserve.free_a_share()
        if self._recorder.drain(LAST_TRY_S):
            return True
        self._recorder.close()
        cause = self._commit()
        is_saved = not cause or self._move(cause)
        self._recorder = Recorder(self.writer, self.watcher.give)
        return is_saved

    def close(self, status: Status, reason: str, rescue_file: Path) -> str:
        """Lets go of the session. Returns what `reason` does not yet say has gone wrong: what
        could not be stored and where it went, or that a reaction was left without a monitor."""
        writer = self.writer
        self._recorder.close()
        self._reserve.free_a_share()
        unwatched = self.watcher.error if self._prompt and self.watcher.error not in reason else ""
        writer.set_status(status, f"{reason} {unwatched}".strip())
        cause = self._commit(is_last=True)
        self._reserve.close()
        if cause and not self._move(cause):
            self._rescue.save_last_rows(cause, rescue_file)
            self._has_moved = False
        if self._rescue.outcome:
            self._rescue.leave_note()
        self._summariser.close(finish=not cause or self._has_moved)
        writer.close(for_good=status is Status.COMPLETED and not cause)
        if self._has_moved and self.watcher.ready.is_set() and not self.watcher.error:
            self._estimate_again()
        return f"{unwatched} {self._rescue.outcome.removeprefix(reason).strip()}".strip()

    def _unseen_rows(self) -> int:
        return self._rows_handed - self.watcher.rows_seen if self.watcher.takes_rows else 0

    def _commit(self, is_last: bool = False) -> str:
        """Returns why it failed, if it did."""
        try:
            self.writer.commit()
            if is_last:
                self.writer.verify()
        except Exception as error:
            return str(error) or repr(error)
        return ""

    def _move(self, cause: str) -> bool:
        self.writer.add_event(self._time_s, "warning", cause)
        if not self._rescue.move_session(cause):
            return False
        self._has_moved = True
        # At once, since the run may be killed before it closes.
        self._rescue.leave_note()
        logging.error(self._rescue.outcome)
        return True

    def _estimate_again(self) -> None:
        """A session moves without its estimates. A replay gives the same ones."""
        from cellbench.estimation.monitor.replay import replay_blocks

        number, plan = self.writer.number, self._plan
        try:
            with open_store(self.writer.file, create=False) as store:
                blocks = replay_blocks(
                    store.sample_blocks(number), plan.cell, plan.monitor_settings
                )
                store.add_estimates(number, store.analyses(number)[0].number, blocks)
        except Exception:
            logging.exception("The rescued session has no estimates")


def acts_on_alarms(plan: RunPlan) -> bool:
    return bool({Reaction.PAUSE, Reaction.TRIP} & set(plan.request.reactions.values()))
