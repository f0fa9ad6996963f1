"""The thread that writes to the store, so that a slow disk never holds up a sample."""

import threading
import time
from collections import deque
from collections.abc import Callable, Sequence

from cellbench.app.engine.checkpoint import Checkpoint
from cellbench.app.engine.recording.thinning import Row, as_samples
from cellbench.db.store.records import Result, Revision, StoreGoneError
from cellbench.db.store.writer import SessionWriter
from cellbench.estimation.core.samples import Samples

GIVE_UP_AFTER_S = 15.0
"""How long a run goes on without being stored."""
_COMMIT_EVERY_S = 0.2
_Batch = tuple[Sequence[Row], Checkpoint | None, Sequence[Result | Revision]]


class Recorder:
    def __init__(self, writer: SessionWriter, pass_on: Callable[[Samples], None]) -> None:
        self.writer = writer
        self.error = ""
        """Why the last commit failed, if it did."""
        self._pass_on = pass_on
        self._batches: deque[_Batch] = deque()
        self._is_gone = False
        self._trying_since: float | None = None
        self._wake = threading.Event()
        self._closing = False
        self._thread = threading.Thread(target=self._work, name="recorder", daemon=True)
        self._thread.start()

    def submit(
        self,
        rows: Sequence[Row],
        checkpoint: Checkpoint | None,
        records: Sequence[Result | Revision] = (),
    ) -> None:
        """They reach the disk together, so a resume neither loses a result nor makes it twice."""
        self._batches.append((rows, checkpoint, records))
        self._wake.set()

    @property
    def is_behind(self) -> bool:
        return len(self._batches) > 1 or bool(self.error)

    def problem(self) -> str:
        """Why the run must end, once the store is gone or has taken nothing for too long."""
        if self._is_gone:
            return self.error
        since = self._trying_since
        if since is None or time.monotonic() - since < GIVE_UP_AFTER_S:
            return ""
        cause = self.error or "It is locked or does not answer."
        return f"Nothing could be stored for {GIVE_UP_AFTER_S:g} s. {cause}"

    def drain(self, timeout_s: float) -> bool:
        """Waits until all that was submitted is on disk, and says whether it is."""
        self.submit([], None)
        deadline = time.monotonic() + timeout_s
        while self._batches or self._trying_since is not None:
            if self._is_gone or time.monotonic() > deadline:
                return False
            time.sleep(0.005)
        return True

    def close(self) -> None:
        """Ends the thread. What has not reached the store is left with the writer."""
        self._closing = True
        self._wake.set()
        self._thread.join()
        self._queue_batches()

    def _work(self) -> None:
        while not self._closing:
            self._wake.wait(_COMMIT_EVERY_S)
            self._wake.clear()
            self._trying_since = self._trying_since or time.monotonic()
            try:
                self._queue_batches()
                self.writer.commit()
            except Exception as error:
                self.error = str(error) or repr(error)
                self._is_gone = isinstance(error, StoreGoneError)
                time.sleep(_COMMIT_EVERY_S)
            else:
                self._is_gone, self.error, self._trying_since = False, "", None

    def _queue_batches(self) -> None:
        for _ in range(len(self._batches)):
            rows, checkpoint, records = self._batches.popleft()
            if rows:
                samples = as_samples(rows)
                self.writer.append(samples)
                self._pass_on(samples)
            for record in records:
                if isinstance(record, Result):
                    self.writer.add_result(record)
                else:
                    self.writer.add_revision(record)
            if checkpoint is not None:
                self.writer.set_checkpoint(checkpoint.to_json())
