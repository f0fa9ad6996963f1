"""Runs for tests, with engine and guard as real processes."""

import contextlib

import psutil

from cellbench.app.engine.processes.client import start_run
from cellbench.app.engine.processes.folders import RunFolder
from cellbench.app.engine.processes.spawning import has_threads
from cellbench.app.engine.request import PlanFile, RunRequest
from cellbench.db.store.records import Provenance
from cellbench.estimation.core.locations import user_folder
from tests.support.runs import wait_for


def idle_folder(status):
    """The folder of a run that has no process."""
    return RunFolder.create(PlanFile(Provenance(), RunRequest(), wired=False), status)


def process_of(client, role):
    """The run's "engine" or "guard", or None if it has ended."""
    return RunFolder(user_folder() / "runs" / client.id).process(role)


def kill(client):
    """Ends a run's processes at once, as a power cut would."""
    processes = [each for role in ("guard", "engine") if (each := process_of(client, role))]
    for act in (psutil.Process.suspend, psutil.Process.kill):
        for process in processes:
            with contextlib.suppress(psutil.NoSuchProcess):
                act(process)
    wait_for(lambda: not any(map(has_threads, processes)))


def until(client, condition):
    """Waits for a status that meets the condition, and fails if the run ends before."""
    wait_for(lambda: condition(status := client.status()) or status.state.ended)
    status = client.status()
    assert condition(status), status
    return status


@contextlib.contextmanager
def spawned(text, **fields):
    client = start_run(RunRequest(protocol_text=text, **fields))
    try:
        yield client
    finally:
        kill(client)
