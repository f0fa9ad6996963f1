"""Switching everything off, with each instrument in a thread so that none holds up another."""

import threading
import time
from collections.abc import Callable, Mapping, Sequence
from functools import partial

from cellbench.estimation.core.errors import CellbenchError

Job = Callable[[], object]
_RELAY_DELAY_S = 0.18


class RelayDelay:
    """A relay should open without current, but must not wait long for a dead output."""

    def __init__(self, output_jobs: Mapping[str, list[Job]]) -> None:
        """Adds a last job to each output's, which counts it as done."""
        self._pending = set(output_jobs)
        self._outputs_off = threading.Event()
        self._deadline_s = time.monotonic() + _RELAY_DELAY_S
        for name, jobs in output_jobs.items():
            jobs.append(partial(self._cross_off, name))

    def wait(self) -> None:
        if self._pending:
            self._outputs_off.wait(max(self._deadline_s - time.monotonic(), 0.0))

    def _cross_off(self, name: str) -> None:
        self._pending.discard(name)
        if not self._pending:
            self._outputs_off.set()


def run_apart(jobs: Mapping[str, Sequence[Job]], threaded: bool = True) -> list[str]:
    """Runs every job, each instrument's in order, and returns what went wrong."""
    failures: list[str] = []

    def work(instrument: str) -> None:
        for job in jobs[instrument]:
            try:
                job()
            except CellbenchError as error:
                failures.append(str(error))
            except Exception as error:
                # A plug-in's bug must not keep the other outputs on.
                failures.append(f"{instrument}: {error!r}")

    if not threaded or len(jobs) < 2:
        for instrument in jobs:
            work(instrument)
        return failures
    threads = [threading.Thread(target=work, args=[name], daemon=True) for name in jobs]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join()
    return list(dict.fromkeys(failures))
