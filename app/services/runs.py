"""Finding a run under way, and stopping it so that its outputs are known to be off."""

import time
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

from cellbench.app.engine.processes.client import RunClient, store_path
from cellbench.app.engine.processes.folders import RunFolder
from cellbench.app.engine.processes.last_stop import mark_stop
from cellbench.app.engine.processes.left_on import is_left_on
from cellbench.app.engine.states import State
from cellbench.app.engine.status import RunStatus
from cellbench.estimation.core.errors import CellbenchError, InputError

_ENDS_WITHIN_S = 30.0
_IS_STORED_WITHIN_S = 120.0
_MOST_AT_ONCE = 1024


def left_on_runs() -> list[RunClient]:
    """This user's runs, of any data folder, that died before their outputs read back off."""
    return [RunClient(folder) for folder in RunFolder.all(everywhere=True) if is_left_on(folder)]


def find_run(session: int, db: str | None) -> RunClient | None:
    """That session's run, unless all that is left of it is the watch over its cell."""
    runs = _of(session, db, _active(RunFolder.all(everywhere=True)))
    return next((run for run in runs if not run.status().watching), None)


def live_run(session: int | None, db: str | None, or_left_on: bool = False) -> RunClient:
    """That session's run, or without a session this data folder's only one."""
    folders = RunFolder.all(everywhere=session is not None or db is not None)
    runs = _of(session, db, _active(folders))
    if or_left_on and not runs:
        ended = (each for each in folders if is_left_on(each) or _may_hand_over(each))
        runs = _of(session, db, list(map(RunClient, ended)))
    runs = [run for run in runs if not run.status().watching] or runs
    if len(runs) > 1:
        raise InputError("Several runs are under way: name one.")
    if not runs:
        raise InputError(_why_none(session, db))
    return runs[0]


def declare_disconnected(session: int | None, db: str | None) -> list[RunStatus]:
    """The operator has disconnected the cell of a bench that cannot be confirmed off."""
    runs = _of(session, db, list(map(RunClient, RunFolder.all(everywhere=True))))
    runs = [run for run in runs if run.status().outputs_unconfirmed]
    if not runs:
        raise InputError("No run has an output that it cannot confirm off.")
    if len(benches := sorted({run.status().channel for run in runs})) > 1:
        raise InputError(f"Outputs may be on at {' and '.join(benches)}: name a session.")
    for run in runs:
        run.give_up()
    return [run.status() for run in runs]


def go_on(client: RunClient, skip_step: bool) -> RunStatus:
    paused = client.status().state is State.PAUSED
    if skip_step:
        client.skip_step()
    if paused or not skip_step:
        client.resume()
    return client.status()


def stop_run(client: RunClient, emergency: bool) -> RunStatus:
    """Returns once its session is stored. An emergency stop leaves a hot cell under watch."""
    (client.emergency_stop if emergency else client.stop)()
    while successor := client.successor():
        client = successor
    deadline = time.monotonic() + _IS_STORED_WITHIN_S
    while time.monotonic() < deadline:
        status = client.status()
        if emergency if status.watching else status.settled:
            break
        time.sleep(0.02)
    return _confirmed_off(client.status())


def trip_every_run() -> list[RunStatus]:
    """The emergency stop. Returns once every output has been read back off, and raises if not.

    It takes this data folder's runs, this user's other runs on instruments, and the benches of
    those that died. One that does not answer delays none of the others. No queue goes on.
    """
    mark_stop()
    folders = RunFolder.all(everywhere=True)
    with ThreadPoolExecutor(_MOST_AT_ONCE) as pool:
        stops = {run.id: (run, pool.submit(stop_run, run, True)) for run in _active(folders)}
        for run in (RunClient(each) for each in folders if each.id not in stops):
            if run.status().outputs_unconfirmed:
                stops[run.id] = (run, pool.submit(stop_run, run, True))
    failed = [(run, error) for run, stop in stops.values() if (error := stop.exception())]
    if failed:
        lines = [f"{run.status().channel}: {error}" for run, error in failed]
        lines.insert(0, f"{len(failed)} of {len(stops)} benches are not confirmed off.")
        lines.append("Once a cell is disconnected, say so with 'cellbench stop --disconnected'.")
        raise CellbenchError("\n".join(lines))
    return [stop.result() for _, stop in stops.values()]


def tell_each(orders: Sequence[tuple[str, Callable[[], object]]]) -> None:
    """Sends each channel its order at once. One that refuses or hangs holds up no other."""
    with ThreadPoolExecutor(_MOST_AT_ONCE) as pool:
        sent = [(channel, pool.submit(order)) for channel, order in orders]
    if failures := [f"{channel}: {each.exception()}" for channel, each in sent if each.exception()]:
        raise CellbenchError("\n".join(failures))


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


def _active(folders: Sequence[RunFolder]) -> list[RunClient]:
    return [RunClient(folder) for folder in folders if folder.is_active()]


def _may_hand_over(folder: RunFolder) -> bool:
    """It has completed, and its engine may be about to start its queue's next test."""
    status = folder.read_status()
    return status is not None and status.state is State.COMPLETED and folder.is_alive("engine")


def _of(session: int | None, db: str | None, runs: list[RunClient]) -> list[RunClient]:
    if session is not None or db is not None:
        runs = [run for run in runs if run.status().db == store_path(db)]
    return [run for run in runs if session in (None, run.status().session)]


def _why_none(session: int | None, db: str | None) -> str:
    if session is not None:
        from cellbench.app.services.sessions import store_named

        with store_named(db) as store:
            status = store.session(session).status
        whose = " under another user or data folder" if status.is_live else ", and not running"
        return f"Session {session} is {status}{whose}."
    others = [*_active(RunFolder.all(everywhere=True)), *left_on_runs()]
    if benches := sorted({run.status().channel for run in others}):
        return (
            f"Nothing is running here, but outputs may be on at {', '.join(benches)}. "
            "'cellbench stop --emergency' switches them all off."
        )
    return "Nothing is running."


def _confirmed_off(status: RunStatus) -> RunStatus:
    if status.outputs_unconfirmed or not status.state.ended:
        why = status.outputs_unconfirmed or "It does not answer."
        raise CellbenchError(f"The run on {status.channel} has not stopped. {why}")
    return status
