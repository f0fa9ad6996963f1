"""Work that leaves the GUI thread, with progress and cancel."""

import threading
import time
from collections.abc import Callable, Hashable
from typing import Any, TypeVar

from PySide6.QtCore import QObject, Qt, Signal

from cellbench.estimation.core.errors import CancelledError, CellbenchError
from cellbench.estimation.core.progress import Progress

Result = TypeVar("Result")


class Job:
    """`fraction` and `activity` are written by the worker and may be read at any time."""

    def __init__(self, title: str, key: Hashable, quiet: bool) -> None:
        self.title = title
        self.key = key
        self.quiet = quiet
        self.fraction = 0.0
        self.activity = ""
        self.cancelled = False
        self.started_at = time.monotonic()

    def cancel(self) -> None:
        """The work ends at its next report of progress, and its result is dropped."""
        self.cancelled = True

    def report(self, fraction: float, activity: str) -> None:
        if self.cancelled:
            raise CancelledError
        self.fraction, self.activity = fraction, activity


class Jobs(QObject):
    changed = Signal()
    failed = Signal(str, object)
    """The title and the exception of a job that has no `on_error` of its own."""
    _ended = Signal(object, object)

    def __init__(self, parent: QObject | None = None) -> None:
        super().__init__(parent)
        self._threads: dict[Job, threading.Thread] = {}
        self._closed = False
        self._ended.connect(self._finish, Qt.ConnectionType.QueuedConnection)

    @property
    def running(self) -> list[Job]:
        return list(self._threads)

    def start(
        self,
        title: str,
        work: Callable[[Progress], Result],
        on_done: Callable[[Result], object] | None = None,
        *,
        on_error: Callable[[Exception], object] | None = None,
        on_problem: Callable[[str], object] | None = None,
        on_end: Callable[[], object] | None = None,
        key: Hashable = None,
        quiet: bool = False,
    ) -> Job:
        """Runs `work(progress)` on a thread, where it must touch no widget.

        The callbacks run on the GUI thread; `on_end` does so however the job ended. A job
        cancels an earlier one with the same `key`. A `quiet` one is not shown in the status bar.
        `on_problem` shows a failure in place of a dialog, which only an unexpected one still gets.
        """
        self.cancel(key)
        job = Job(title, key, quiet)

        def deliver(result: Any, error: Exception | None) -> None:
            try:
                if job.cancelled or isinstance(error, CancelledError):
                    return
                if error is None and on_done:
                    on_done(result)
                elif error is not None and on_error:
                    on_error(error)
                elif error is not None:
                    if on_problem:
                        on_problem(str(error))
                    if not (on_problem and isinstance(error, CellbenchError)):
                        self.failed.emit(title, error)
            finally:
                if on_end:
                    on_end()

        def run() -> None:
            result, failure = None, None
            try:
                result = work(job.report)
            except Exception as error:
                failure = error
            if not self._closed:
                self._ended.emit(job, lambda: deliver(result, failure))

        if not self._closed:
            self._threads[job] = threading.Thread(target=run, name=f"job: {title}", daemon=True)
            self._threads[job].start()
            if not quiet:
                self.changed.emit()
        return job

    def cancel(self, key: Hashable) -> None:
        for job in self._threads:
            if key is not None and job.key == key:
                job.cancel()

    def is_running(self, key: Hashable) -> bool:
        return any(job.key == key and not job.cancelled for job in self._threads)

    def close(self, patience_s: float = 20.0) -> None:
        """Cancels everything, and waits for the jobs to clean up after themselves."""
        self._closed = True
        deadline = time.monotonic() + patience_s
        for job in self._threads:
            job.cancel()
        for thread in self._threads.values():
            thread.join(max(deadline - time.monotonic(), 0))
        self._threads.clear()

    def _finish(self, job: Job, deliver: Callable[[], None]) -> None:
        if self._closed:
            return
        self._threads.pop(job).join()
        try:
            deliver()
        finally:
            if not job.quiet:
                self.changed.emit()
