"""Orders on their way to the control loop, from the operator, a signal or the guard."""

import threading
from collections.abc import Iterator, Sequence
from concurrent.futures import Future
from dataclasses import dataclass, field
from queue import Empty, SimpleQueue
from typing import Any

from cellbench.app.engine.states import Change


@dataclass(frozen=True)
class Order:
    name: str
    arguments: Sequence[Any] = ()
    done: Future[None] = field(default_factory=Future)


class Ending(Exception):
    """Leaves the control loop for the one clean-up that every ending shares."""

    def __init__(self, change: Change, reason: str = "") -> None:
        super().__init__(reason)
        self.change = change
        self.reason = reason


class Inbox:
    def __init__(self) -> None:
        self._orders: SimpleQueue[Order] = SimpleQueue()
        self.ending: Ending | None = None
        """An ending needs no turn in the queue."""
        self.give_up = threading.Event()
        """The operator has made the bench safe by hand."""

    def send(self, name: str, *arguments: Any) -> Future[None]:
        order = Order(name, arguments)
        self._orders.put(order)
        return order.done

    def end(self, change: Change, reason: str) -> None:
        """Safe in a signal handler. The first ending stands, unless a trip follows."""
        if self.ending is None or change is Change.TRIP:
            self.ending = Ending(change, reason)

    @property
    def is_waiting(self) -> bool:
        return self.ending is not None or not self._orders.empty()

    def take(self) -> Iterator[Order]:
        while True:
            try:
                yield self._orders.get_nowait()
            except Empty:
                return
