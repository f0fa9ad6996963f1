"""The one table of what each order does, and the queue of those that wait for the control loop."""

from __future__ import annotations

import math
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from queue import SimpleQueue
from typing import TYPE_CHECKING, Any, NamedTuple, TypeVar

from cellbench.app.engine import orders
from cellbench.app.engine.states import Change
from cellbench.estimation.core.errors import CellbenchError, InputError
from cellbench.instruments.bench.halt import Halt

if TYPE_CHECKING:
    from cellbench.app.engine.amending.draft import Draft
    from cellbench.app.engine.control.desk import Desk
    from cellbench.app.engine.control.manual import ByHand, Steps

Kind = TypeVar("Kind", bound=orders.Order)
LAPSED = "The run's engine did not get to the order in time. It is dropped, and nothing changed."


class _Route(NamedTuple):
    kind: type[orders.Order]
    act: Callable[[Any, Any], object]
    at_once: bool
    prepare: Callable[[Inbox, Any], object] = lambda _, order: order
    """The slow part, done on the caller's thread. `act` is given what it returns."""


def _at_once(kind: type[Kind], act: Callable[[Inbox, Kind], object]) -> _Route:
    """On the caller's thread, however late and from whichever version: none switches on."""
    return _Route(kind, act, at_once=True)


def _ending(kind: type[Kind], change: Change, reason: str) -> _Route:
    return _at_once(kind, lambda inbox, _: inbox.end(change, reason))


def _in_turn(kind: type[Kind], act: Callable[[Desk, Kind], None]) -> _Route:
    """Between two samples. It is begun before its deadline, or never."""
    return _Route(kind, act, at_once=False)


def _by_hand(kind: type[Kind], act: Callable[[ByHand, Kind], Steps]) -> _Route:
    return _in_turn(kind, lambda desk, order: desk.by_hand(order, lambda hand: act(hand, order)))


_TABLE = (
    _ending(orders.Stop, Change.STOP, "The operator stopped the run."),
    _ending(
        orders.Interrupt, Change.INTERRUPT, "The command that started the run was told to end."
    ),
    _ending(orders.EmergencyStop, Change.TRIP, "The operator pressed the emergency stop."),
    _at_once(orders.GiveUp, lambda inbox, _: inbox.give_up.set()),
    _at_once(orders.Traffic, lambda inbox, _: inbox.traffic()),
    _in_turn(orders.Pause, lambda desk, _: desk.pause()),
    _in_turn(orders.PauseAfter, lambda desk, order: desk.pause_after(order.span)),
    _Route(
        orders.Amend,
        lambda desk, draft: desk.amend(draft),
        False,
        lambda inbox, order: inbox.draft(order),
    ),
    _in_turn(orders.Resume, lambda desk, _: desk.go_on(Change.RESUME)),
    _in_turn(orders.Confirm, lambda desk, _: desk.go_on(Change.CONFIRM)),
    _in_turn(orders.SkipStep, lambda desk, _: desk.go_on(Change.SKIP_STEP)),
    _in_turn(orders.Inject, lambda desk, order: desk.inject(order.fault)),
    _by_hand(orders.OutputsOff, lambda hand, _: hand.set_current(0.0)),
    _by_hand(orders.SetCurrent, lambda hand, order: hand.set_current(order.current_A)),
    _by_hand(
        orders.SetVoltage, lambda hand, to: hand.set_voltage(to.voltage_V, to.current_limit_A)
    ),
    _by_hand(orders.SetRelays, lambda hand, order: hand.set_relays(order.closed)),
    _by_hand(orders.SetChamber, lambda hand, order: hand.set_chamber(order.temperature_C)),
)
_ROUTES = {route.kind.name(): route for route in _TABLE}


def read_order(message: orders.OrderMessage, version: int) -> orders.Order:
    try:
        route = _ROUTES[message.order]
        if route.at_once or version <= message.VERSION:
            return route.kind(*message.arguments)
    except (KeyError, TypeError):
        raise InputError(f"The engine knows no order {message.order!r} like that.") from None
    raise InputError("The run was started by an earlier Cellbench, and can only be stopped.")


class Queued(NamedTuple):
    order: orders.Order
    deadline_s: float
    done: Future[object]
    prepared: object

    def carry_out(self, desk: Desk) -> object:
        return _ROUTES[self.order.name()].act(desk, self.prepared)


def _too_early(_order: orders.Amend) -> Draft:
    raise InputError("The run has not started yet.")


class Ending(Exception):
    """Leaves the control loop for the one clean-up that every ending shares."""

    def __init__(self, change: Change, reason: str = "") -> None:
        super().__init__(reason)
        self.change = change
        self.reason = reason


class Inbox:
    """Any thread may send, and one takes."""

    def __init__(self) -> None:
        self._queue: SimpleQueue[Queued] = SimpleQueue()
        self.ending: Ending | None = None
        """An ending needs no turn in the queue."""
        self.halt: Halt = Halt()
        self.told_to_leave: bool = False
        """By an ending other than a trip. It ends the watch over a hot cell too."""
        self.give_up: threading.Event = threading.Event()
        """The operator has made the bench safe by hand."""
        self.traffic: Callable[[], list[str]] = list
        self.draft: Callable[[orders.Amend], Draft] = _too_early

    def send(self, order: orders.Order, deadline_s: float = math.inf) -> Future[object]:
        """Cancelling the answer withdraws the order, unless it has been begun."""
        done: Future[object] = Future()
        if (route := _ROUTES[order.name()]).at_once:
            done.set_result(route.act(self, order))
        else:
            self._queue.put(Queued(order, deadline_s, done, route.prepare(self, order)))
        return done

    def end(self, change: Change, reason: str) -> None:
        """Safe in a signal handler. The first ending stands, unless a trip follows."""
        if self.ending is None or change is Change.TRIP:
            self.ending = Ending(change, reason)
        self.told_to_leave |= change is not Change.TRIP
        self.halt.call()

    @property
    def is_waiting(self) -> bool:
        return self.ending is not None or not self._queue.empty()

    def take(self) -> Iterator[Queued]:
        while not self._queue.empty():
            queued = self._queue.get()
            if not queued.done.set_running_or_notify_cancel():
                continue
            if time.monotonic() > queued.deadline_s:
                queued.done.set_exception(CellbenchError(LAPSED))
            else:
                yield queued
