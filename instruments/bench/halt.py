"""Taking the instruments away from the thread that works a bench, between two messages."""

import threading
from contextlib import suppress
from queue import Empty, SimpleQueue


class Halted(BaseException):
    """Not an `Exception`, so that no driver or library can swallow it and send on."""


class Halt:
    def __init__(self) -> None:
        self.is_called = False
        self._calls: SimpleQueue[None] = SimpleQueue()
        self._worker: int | None = None

    def call(self) -> None:
        """Safe on any thread, and in a signal handler."""
        self.is_called = True
        self._calls.put(None)

    def wait(self, timeout_s: float) -> bool:
        """Whether it has been called. Only one thread may wait."""
        with suppress(Empty):
            self._calls.get(timeout=timeout_s)
        return self.is_called

    def bind(self) -> None:
        """Makes the calling thread the one that is halted."""
        self._worker = threading.get_ident()

    def release(self) -> None:
        self._worker = None

    @property
    def is_pending(self) -> bool:
        """Whether the worker has yet to notice, and so will send nothing more."""
        return self.is_called and self._worker is not None

    def check(self) -> None:
        """Raises in the worker, once: it may still close its ports on the way out."""
        if self.is_called and self._worker == threading.get_ident():
            self.release()
            raise Halted
