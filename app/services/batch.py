"""Replaying many logs, on this PC's cores or on a Dask cluster.

The logs are read here and their samples sent out, so a worker needs no access to the files, the
store or its password.
"""

import dataclasses
import multiprocessing
import os
from collections.abc import Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Executor, Future, ProcessPoolExecutor, wait
from contextlib import contextmanager

from cellbench.app.services.logs import Log, LogName, open_log
from cellbench.app.services.replay import Replay, ReplaySummary, cell_of_log, settings_for
from cellbench.app.services.sessions import StoreName
from cellbench.estimation.cell.file import cell_to_toml, load_cell
from cellbench.estimation.core.errors import CellbenchError, InputError
from cellbench.estimation.core.progress import Progress, no_progress
from cellbench.estimation.core.samples import Samples
from cellbench.estimation.monitor.settings import MonitorSettings

_CONNECT_WAIT_S = 15
_POLL_S = 0.2


@dataclasses.dataclass(frozen=True)
class BatchRow:
    """One log through one estimator: its summary, or why there is none."""

    log: str
    summary: ReplaySummary | None = None
    error: str | None = None


@dataclasses.dataclass(frozen=True)
class Workers:
    executor: Executor
    count: int


@contextmanager
def local_workers(count: int | None = None) -> Iterator[Workers]:
    count = count or os.cpu_count() or 1
    # Forking would copy this process's threads and database connections.
    pool = ProcessPoolExecutor(count, multiprocessing.get_context("spawn"))
    try:
        yield Workers(pool, count)
    finally:
        pool.shutdown(cancel_futures=True)


@contextmanager
def cluster_workers(scheduler: str) -> Iterator[Workers]:
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            "A cluster needs an extra: in the Cellbench folder, run pip install '.[cluster]'."
        ) from None
    try:
        client = Client(scheduler, timeout=_CONNECT_WAIT_S, set_as_default=False)
    except (OSError, ValueError) as error:
        raise CellbenchError(f"The scheduler {scheduler} cannot be reached: {error}.") from error
    with client:
        if not (threads := sum(client.nthreads().values())):
            raise CellbenchError(f"The scheduler {scheduler} has no workers.")
        yield Workers(client.get_executor(pure=False), threads)


def replay_batch(
    logs: Sequence[LogName],
    cell: str | None,
    settings: MonitorSettings,
    workers: Workers,
    db: StoreName = None,
    progress: Progress = no_progress,
) -> list[BatchRow]:
    """A row for each log and estimator, in the order given. One bad log stops no other."""
    cell_text = None if cell is None else cell_to_toml(load_cell(cell))
    futures: list[Future[list[BatchRow]]] = []

    def wait_until_at_most(limit: int) -> None:
        while len(running := [future for future in futures if not future.done()]) > limit:
            progress((len(futures) - len(running)) / len(logs), "Replaying")
            wait(running, _POLL_S, FIRST_COMPLETED)

    for log in logs:
        # Enough to keep every worker busy, without holding all the logs in memory.
        wait_until_at_most(workers.count)
        futures.append(_submit(workers.executor, log, db, cell_text, settings))
    wait_until_at_most(0)
    return [row for log, future in zip(logs, futures, strict=True) for row in _rows(log, future)]


def _submit(
    executor: Executor,
    name: LogName,
    db: StoreName,
    cell_text: str | None,
    settings: MonitorSettings,
) -> Future[list[BatchRow]]:
    try:
        with open_log(name, db) as log:
            blocks = list(log.blocks)
        header = dataclasses.replace(log, blocks=iter(()), cell_text=cell_text or log.cell_text)
        return executor.submit(_replay, str(name), header, blocks, settings)
    except Exception as error:
        failed: Future[list[BatchRow]] = Future()
        failed.set_exception(error)
        return failed


def _replay(name: str, log: Log, blocks: list[Samples], chosen: MonitorSettings) -> list[BatchRow]:
    cell, settings = cell_of_log(log, None), settings_for(log, chosen)
    alone = [MonitorSettings((each,), settings.soc0) for each in settings.estimators] or [settings]
    return [
        BatchRow(name, Replay(dataclasses.replace(log, blocks=iter(blocks)), cell, each).summary())
        for each in alone
    ]


def _rows(log: LogName, future: Future[list[BatchRow]]) -> list[BatchRow]:
    try:
        return future.result()
    except CellbenchError as error:
        return [BatchRow(str(log), error=str(error))]
    except Exception as error:
        return [BatchRow(str(log), error=f"{type(error).__name__}: {error}")]
