"""Finding a run under way, and stopping it so that its outputs are known to be off."""

import time
from collections.abc import Sequence
from contextlib import suppress

from cellbench.app.engine.processes.client import (
    RunClient,
    active_runs,
    emergency_stop_all,
    find_run,
    store_path,
)
from cellbench.app.engine.states import State
from cellbench.app.engine.status import RunStatus
from cellbench.app.services.sessions import store_named
from cellbench.estimation.core.errors import CellbenchError, InputError

_ENDS_WITHIN_S = 30.0
_IS_STORED_WITHIN_S = 120.0


def live_run(session: int | None, db: str | None) -> RunClient:
    """That session's run, or without a session the only one."""
    if session is None:
        runs = [run for run in active_runs() if db is None or run.status().db == store_path(db)]
        if len(runs) != 1:
            raise InputError(
                "Several runs are under way: name one." if runs else "Nothing is running."
            )
        return runs[0]
    if client := find_run(session, db):
        return client

    with store_named(db) as store:
        status = store.session(session).status
    whose = " under another user or data folder" if status.is_live else ", and not running"
    raise InputError(f"Session {session} is {status}{whose}.")


def go_on(client: RunClient, skip_step: bool) -> RunStatus:
    paused = client.status().state is State.PAUSED
    if skip_step:
        client.skip_step()
    if paused or not skip_step:
        client.resume()
    return client.status()


def stop_run(client: RunClient, emergency: bool) -> RunStatus:
    """Returns once its session is stored."""
    (client.emergency_stop if emergency else client.stop)()
    return _confirmed_off(client.wait(_IS_STORED_WITHIN_S))


def trip_every_run() -> list[RunStatus]:
    clients = active_runs()
    emergency_stop_all()
    return list(map(_confirmed_off, [client.wait(_IS_STORED_WITHIN_S) for client in clients]))


def stop_and_wait(clients: Sequence[RunClient]) -> None:
    """Returns once their outputs are off. Estimates that are being finished need nobody."""
    for client in clients:
        # One that refuses or has just ended is judged below, by its state.
        with suppress(CellbenchError):
            client.stop()
    for client in clients:
        deadline = time.monotonic() + _ENDS_WITHIN_S
        while not (status := client.wait(0.05)).state.ended and time.monotonic() < deadline:
            pass
        _confirmed_off(status)


def _confirmed_off(status: RunStatus) -> RunStatus:
    if status.outputs_unconfirmed or not status.state.ended:
        why = status.outputs_unconfirmed or "It does not answer."
        raise CellbenchError(f"The run on {status.channel} has not stopped. {why}")
    return status
