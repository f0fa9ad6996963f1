"""A session being written: thinned readings go to the store and the monitor in batches."""

import time
from pathlib import Path

from cellbench.app.engine.checkpoint import Checkpoint
from cellbench.app.engine.plan import RunPlan
from cellbench.app.engine.recording.recorder import Recorder
from cellbench.app.engine.recording.thinning import Thinner
from cellbench.app.engine.recording.watcher import Watcher
from cellbench.app.engine.sequencer.envelope import Envelope
from cellbench.db.store.records import Status, StoreError
from cellbench.db.store.writer import SessionWriter
from cellbench.estimation.core.alarms import Reaction
from cellbench.estimation.core.errors import CellbenchError

LAST_TRY_S = 20.0
"""How long a run that has ended waits for the store, before it saves its rows elsewhere."""
_BATCH_EVERY_S = 0.25
_BATCH_ROWS, _MONITOR_LAG_ROWS = 2000, 50_000
# A reaction to an alarm must not come hours of simulated time late.
_PROMPT_BATCH_ROWS = 20


class Journal:
    def __init__(self, plan: RunPlan, writer: SessionWriter, watcher: Watcher) -> None:
        self.writer = watcher.writer = writer
        self.watcher = watcher
        self.thinner = Thinner(Envelope(plan.cell, plan.bench))
        self._recorder = Recorder(writer, watcher.give)
        self._prompt = acts_on_alarms(plan)
        self._batch_rows = _PROMPT_BATCH_ROWS if self._prompt else _BATCH_ROWS
        self._rows_handed = 0
        self._handed_at = 0.0
        self._position: object = None

    def is_due(self) -> bool:
        waited_s = time.monotonic() - self._handed_at
        return waited_s >= _BATCH_EVERY_S or len(self.thinner) >= self._batch_rows

    def hand_over(self, checkpoint: Checkpoint) -> None:
        rows = self.thinner.take()
        self._rows_handed += len(rows)
        self._handed_at = time.monotonic()
        # Between samples there is nothing new, and a disk is spared the writes.
        position = (checkpoint.time_s, checkpoint.sequencer, checkpoint.held_row, checkpoint.faults)
        is_news, self._position = bool(rows) or position != self._position, position
        self._recorder.submit(rows, checkpoint if is_news else None)

    def is_behind(self) -> bool:
        lag = 0 if self.watcher.error else self._rows_handed - self.watcher.rows_seen
        behind = lag > (0 if self._prompt else _MONITOR_LAG_ROWS) or self._recorder.is_behind
        return behind and not self.problem()

    def problem(self) -> str:
        """Why the run must end: its rows are not being stored, or a reaction has no monitor."""
        return self._recorder.problem() or (self.watcher.error if self._prompt else "")

    def save(self, status: Status, reason: str) -> bool:
        """Says whether the rows and the final status are on disk."""
        self.writer.set_status(status, reason)
        return self._recorder.drain(LAST_TRY_S)

    def close(self, status: Status, reason: str, rescue_file: Path) -> str:
        """Lets go of the session. Returns what could not be stored, and where it went."""
        unsaved = self._recorder.close()
        try:
            self.writer.finish(status, reason)
        except StoreError as error:
            self.writer.close()
            if not len(unsaved):
                return f"The end of the run could not be stored. {error}"
            from cellbench.db.exporters.tables import write_table

            lost = f"The last {len(unsaved)} samples could not be stored"
            try:
                write_table(unsaved.to_columns(), rescue_file)
            except (CellbenchError, OSError) as second:
                return f"{lost}. {error} {second}"
            return f"{lost}, and are in {rescue_file}."
        return ""


def acts_on_alarms(plan: RunPlan) -> bool:
    return bool({Reaction.PAUSE, Reaction.TRIP} & set(plan.request.reactions.values()))
