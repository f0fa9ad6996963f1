"""The channels' queues: adding tests, ordering them, and letting them go."""

from __future__ import annotations

import math
import os
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field, replace
from itertools import cycle
from pathlib import Path
from typing import TYPE_CHECKING

from cellbench.app.engine.plan import RunPlan, make_plan
from cellbench.app.engine.processes.client import RunClient, active_runs, store_path
from cellbench.app.engine.processes.last_stop import last_stop
from cellbench.app.engine.queue import starting
from cellbench.app.engine.queue.records import (
    ChannelQueue,
    QueuedTest,
    QueueState,
    read_queue,
    read_queues,
)
from cellbench.app.engine.request import RunRequest
from cellbench.app.reports.wording import in_counting_order
from cellbench.app.services.sessions import StoreName, store_named
from cellbench.db.store.records import checked_label
from cellbench.estimation.core.errors import CellbenchError, InputError, suggest
from cellbench.estimation.core.locations import locate
from cellbench.estimation.core.progress import Progress, in_turn, no_progress

if TYPE_CHECKING:
    from cellbench.db.store.store import Store

__all__ = [
    "ChannelQueue",
    "QueuedTest",
    "Started",
    "batch_of",
    "hold_queues",
    "move_test",
    "queue_tests",
    "queues",
    "remove_tests",
    "start_added",
    "start_queues",
]

MOST_QUEUED = 1000


@dataclass(frozen=True)
class Started:
    """By channel. One that is in neither has a test under way, which its queue now follows."""

    runs: dict[str, RunClient] = field(default_factory=dict)
    refused: dict[str, str] = field(default_factory=dict)


def queues(db: StoreName = None) -> list[ChannelQueue]:
    """Those that have tests."""
    with store_named(db, create=True) as store:
        return sorted(read_queues(store), key=lambda each: in_counting_order(each.channel))


def batch_of(test: RunRequest, benches: Sequence[str], serials: Sequence[str]) -> list[RunRequest]:
    """The same test for each serial, dealt to the benches in turn. Without serials, one a bench."""
    for what, names in (("serial", serials), ("bench", benches)):
        if twice := [name for name, count in Counter(names).items() if count > 1]:
            raise InputError(f"The {what} '{twice[0]}' is given twice.")
    labels = serials or [""] * len(benches)
    return [replace(test, bench=b, cell_label=label) for b, label in zip(cycle(benches), labels)]


def queue_tests(
    requests: Sequence[RunRequest], progress: Progress = no_progress
) -> dict[int, ChannelQueue]:
    """Checks them all, then puts each at the end of its bench's queue, in the store of the first.

    A queue that was empty follows the test that is under way on its channel. Any other starts no
    sooner than it would have. Returns each new test's number, with the queue that it is in.
    """
    if not 0 < len(requests) <= MOST_QUEUED:
        raise InputError(f"Queue 1 to {MOST_QUEUED:,} tests at once, not {len(requests):,}.")
    db, stop_seen = store_path(requests[0].db), last_stop()
    plans = [_checked(each, db) for each, _ in in_turn(requests, progress)]
    channels = sorted({plan.bench.name for plan in plans})
    with store_named(db, create=True) as store, ExitStack() as turns:
        for channel in channels:
            turns.enter_context(starting.changing_queue(channel))
        before = {each.channel: each for each in read_queues(store)}
        _check_cells(store, plans, before.values())
        numbers = store.queues.add([(each.bench.name, _queued(each).to_json()) for each in plans])
        busy = _under_way(store)
        for channel in (each for each in channels if each not in before):
            if channel in busy:
                starting.follow(store, channel, busy[channel], stop_seen)
            else:
                store.queues.set_state(channel, QueueState(last_stop=stop_seen).to_json())
        return {n: queue for queue in read_queues(store) for n in queue.tests if n in numbers}


def start_queues(
    channels: Sequence[str] | Mapping[str, int],
    db: StoreName = None,
    progress: Progress = no_progress,
    *,
    review: bool = False,
) -> Started:
    """The operator's word that each channel has the right cell, and may go on.

    Given by channel, the tests that the operator was shown must still be first.
    It returns once the engines are spawned. Their own checks at the bench may still refuse.
    """
    return _start(channels, last_stop(), db, progress, review)


def start_added(
    added: Mapping[int, ChannelQueue],
    db: StoreName = None,
    progress: Progress = no_progress,
    *,
    review: bool = False,
) -> Started:
    """Starts those of `queue_tests` that are first in their queues, unless the emergency stop has
    been pressed since that began."""
    new = [queue for number, queue in added.items() if queue.first_number == number]
    if not new:
        return Started()
    firsts = {each.channel: each.first_number for each in new}
    return _start(firsts, new[0].state.last_stop, db, progress, review)


def _start(
    channels: Sequence[str] | Mapping[str, int],
    stop_seen: str,
    db: StoreName,
    progress: Progress,
    review: bool,
) -> Started:
    started = Started()
    with store_named(db) as store:
        _check_have_tests(store, list(channels))
        for channel, _ in in_turn(list(channels), progress):
            with starting.changing_queue(channel):
                if not (queue := read_queue(store, channel)).tests or queue.is_going:
                    continue
                if isinstance(channels, Mapping) and channels[channel] != queue.first_number:
                    started.refused[channel] = "Another test is now first in its queue."
                    continue
                if run := _under_way(store).get(channel):
                    starting.follow(store, channel, run, stop_seen)
                    continue
                try:
                    plan = starting.plan_first(store, queue, review)
                    started.runs[channel] = starting.start(store, plan, stop_seen)
                except CellbenchError as error:
                    started.refused[channel] = str(error)
                    starting.hold(store, channel, f"The next test did not start. {error}")
    return started


def hold_queues(channels: Sequence[str], db: StoreName = None) -> None:
    """A test that is under way goes on, and none follows it."""
    with store_named(db) as store:
        _check_have_tests(store, channels)
        for channel in channels:
            with starting.changing_queue(channel):
                starting.hold(store, channel, "It was held by the operator.")


def move_test(number: int, place: int, db: StoreName = None) -> None:
    """To that place in its queue, from 1."""
    with store_named(db) as store:
        (queue,) = _holding(store, [number])
        if not 1 <= place <= len(queue.tests):
            raise InputError(f"The queue of {queue.channel} has places 1 to {len(queue.tests)}.")
        order = [each for each in queue.tests if each != number]
        order.insert(place - 1, number)
        store.queues.reorder(order)


def remove_tests(numbers: Sequence[int], db: StoreName = None) -> None:
    with store_named(db) as store:
        _holding(store, numbers)
        store.queues.remove(numbers)


def _checked(request: RunRequest, db: str) -> RunPlan:
    if request.manual or request.resume_session is not None:
        raise InputError("Only a protocol from its start can be queued.")
    if request.webhook:
        raise InputError("The store keeps no webhook, so a queue has none. See 'cellbench notify'.")
    for what in ("cell_label", "lot", "operator"):
        checked_label(getattr(request, what), what.replace("cell_label", "serial"))
    return make_plan(replace(request, db=db))


def _queued(plan: RunPlan) -> QueuedTest:
    """As it can be started later, from any folder."""
    request = plan.request
    assert plan.protocol is not None
    source = request.protocol or "protocol"
    protocol = locate("protocols", source) if request.protocol_text is None else Path(source)
    is_flat_out = request.speed == math.inf
    request = replace(
        request,
        protocol=str(protocol.absolute()),
        protocol_text=plan.protocol.text,
        bench=_from_anywhere(request.bench),
        cell=request.cell and _from_anywhere(request.cell),
        db=None,
        speed=None if is_flat_out else request.speed,
    )
    return QueuedTest(request, plan.session_name, starting.limits_of(plan), is_flat_out)


def _from_anywhere(name_or_path: str) -> str:
    is_path = os.path.isfile(name_or_path)  # noqa: PTH113
    return str(Path(name_or_path).absolute()) if is_path else name_or_path


def _check_cells(store: Store, plans: Sequence[RunPlan], waiting: Iterable[ChannelQueue]) -> None:
    """What the store would refuse only at the start, perhaps in the night."""
    queued = (test.request for queue in waiting for test in queue.tests.values())
    lots = {each.cell_label.strip(): each.lot.strip() for each in queued if each.lot.strip()}
    for request in (plan.request for plan in plans):
        if serial := request.cell_label.strip():
            cell = store.cell(serial)
            replace(cell, lot=cell.lot or lots.get(serial, "")).check_may_join(request.lot)


def _under_way(store: Store) -> dict[str, RunClient]:
    """By channel. Only an engine that writes to this store will look at its queue."""
    statuses = ((run, run.status()) for run in active_runs())
    return {s.channel: run for run, s in statuses if s.db == store.name and not s.state.ended}


def _check_have_tests(store: Store, channels: Sequence[str]) -> None:
    store.database.check_is_own()
    known = [each.channel for each in read_queues(store)]
    for channel in channels:
        if channel not in known:
            raise InputError(f"Nothing is queued on '{channel}'. {suggest(channel, known)}".strip())


def _holding(store: Store, numbers: Sequence[int]) -> list[ChannelQueue]:
    found = [each for each in read_queues(store) if each.tests.keys() & numbers]
    for number in numbers:
        if not any(number in each.tests for each in found):
            raise InputError(f"Test {number} is not queued. It may have begun.")
    return found
