"""Starting a queue's first test, for the operator or for the run that has just ended."""

from __future__ import annotations

import hashlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import TYPE_CHECKING

from filelock import FileLock, Timeout

from cellbench.app.engine.plan import RunPlan, make_plan
from cellbench.app.engine.processes.client import RunClient, active_runs, launch
from cellbench.app.engine.processes.last_stop import last_stop
from cellbench.app.engine.queue.records import ChannelQueue, QueueState
from cellbench.estimation.core.errors import CellbenchError, InputError
from cellbench.estimation.core.locations import user_folder

if TYPE_CHECKING:
    from cellbench.db.store.store import Store

STOPPED = "The emergency stop was pressed."
_TURN_WAIT_S = 120.0


@contextmanager
def changing_queue(channel: str) -> Iterator[None]:
    """One process at a time, so that no test is started twice or just as it is held."""
    name = hashlib.sha256(channel.encode(errors="replace")).hexdigest()[:16]
    try:
        turn = FileLock(user_folder() / "queues" / f"{name}.lock").acquire(_TURN_WAIT_S)
    except Timeout:
        raise CellbenchError(f"Another program keeps the queue of {channel} busy.") from None
    except OSError as error:
        raise CellbenchError(f"The queue of {channel} cannot be locked: {error}.") from error
    with turn:
        yield


def hold(store: Store, channel: str, why: str) -> None:
    store.queues.set_state(channel, QueueState(held=why).to_json())


def follow(
    store: Store, channel: str, run: RunClient, stop_seen: str, test: int | None = None
) -> None:
    store.queues.set_state(channel, QueueState(run.id, stop_seen, started=test).to_json())


def plan_first(store: Store, queue: ChannelQueue, review: bool = False) -> RunPlan:
    """Its first test, through the checks that any request passes. `review` is for instruments."""
    number, test = queue.first_number, queue.first
    plan = make_plan(test.to_run(store.name, number))
    if plan.bench.name != queue.channel:
        raise InputError(f"The bench of test {number} is now called '{plan.bench.name}'.")
    if plan.request.limits_confirmed and limits_of(plan) != test.limits:
        raise InputError(
            f"The limits of '{plan.cell.name}' have changed since they were confirmed. "
            f"Remove test {number}, and queue it again."
        )
    if serial := plan.request.cell_label.strip():
        for status in (each.status() for each in active_runs()):
            if (status.cell_label, status.db) == (serial, store.name) and not status.state.ended:
                raise InputError(f"The cell '{serial}' is under test on {status.channel}.")
    return replace(plan, request=replace(plan.request, review=review and not plan.bench.in_process))


def limits_of(plan: RunPlan) -> dict[str, object]:
    return plan.cell.as_pack().limits.model_dump(mode="json", exclude={"confirmed"})


def start(store: Store, plan: RunPlan, stop_seen: str) -> RunClient:
    """The test leaves its queue only as its session begins, so a refused one is not lost."""
    if last_stop() != stop_seen:
        raise CellbenchError(STOPPED)
    run = launch(plan)
    # A stop that came meanwhile may have looked for runs before this one was there.
    if last_stop() != stop_seen:
        run.emergency_stop()
        raise CellbenchError(STOPPED)
    follow(store, plan.bench.name, run, stop_seen, plan.request.queued_test)
    return run
