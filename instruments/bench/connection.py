"""One instrument as the bench uses it: glitches are retried, and failures carry its name."""

import contextlib
import threading
import time
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, ParamSpec, TypeVar

from cellbench.instruments.bench.halt import Halt, Halted
from cellbench.instruments.bench.locks import TURN_S, turn
from cellbench.instruments.bench.roles import Glitch, InstrumentError, WrongInstrument
from cellbench.instruments.config.spec import BenchSpec
from cellbench.instruments.drivers.base import Driver
from cellbench.instruments.drivers.traffic import TrafficLog

ATTEMPTS = 3
_PAUSE_S = 0.25
_CUT_IN_AFTER_S = 0.1

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")
Blind = Callable[[], object] | None
"""A command that makes things safe. It is sent even if no reply can be had."""


class Connection:
    def __init__(
        self,
        driver: Driver[Any],
        notify: Callable[[str], None],
        shared_place: str | None = None,
        halt: Halt | None = None,
    ) -> None:
        """`shared_place` is the instrument's address, if other runs take turns with it."""
        self.shared = shared_place is not None
        self.turn_s = TURN_S if self.shared else 0.0
        self._place = shared_place or ""
        self.name = driver.name
        self.driver = driver
        self.identity = ""
        self.recoveries = 0
        self._notify = notify
        self._halt = halt or Halt()
        self._in_step = True
        self._has_spoken = False
        driver.before_sending = self._before_sending
        # Switching off uses a thread for each instrument, which may outlive the call.
        self._lock = threading.RLock()

    def open(self, blind: Blind = None) -> None:
        self.identity = self.insist(self._open_afresh, blind)

    def call(
        self,
        action: Callable[Arguments, Result],
        *arguments: Arguments.args,
        **keywords: Arguments.kwargs,
    ) -> Result:
        """Runs `action`, which must be safe to repeat."""
        return self.insist(partial(action, *arguments, **keywords), None)

    def insist(self, action: Callable[[], Result], blind: Blind) -> Result:
        """Like `call`. Once there is trouble, `blind` goes out ahead of each recovery."""
        glitches: list[Glitch] = []
        self._take_lock(blind)
        try:
            while True:
                self._halt.check()
                if blind and (glitches or not self._in_step):
                    self._blurt(blind)
                try:
                    result = self._attempt(action)
                except Glitch as glitch:
                    glitches.append(glitch)
                    blind = None if isinstance(glitch, WrongInstrument) else blind
                    self._give_up_or_pause(glitches)
                except Halted:
                    # A reply may still be on its way.
                    self._in_step = False
                    raise
                except InstrumentError as error:
                    raise type(error)(f"{self.name}: {error}") from error
                else:
                    if glitches:
                        self._notify(f"{self.name}: {glitches[0]}; retried and recovered.")
                    return result
        finally:
            self._has_spoken = False
            self._lock.release()

    def close(self) -> None:
        with self._lock, contextlib.suppress(InstrumentError):
            self.driver.close()

    def _before_sending(self) -> None:
        self._halt.check()
        self._has_spoken = True

    def _take_lock(self, blind: Blind) -> None:
        """`blind` does not wait for the reply that a halted thread is still listening for."""
        if not (self._lock.acquire(False) or self._lock.acquire(timeout=_CUT_IN_AFTER_S)):
            cuts_in = self._halt.is_pending and self._has_spoken
            if blind and cuts_in:
                with contextlib.suppress(Exception):
                    blind()
            self._lock.acquire()
            self._in_step &= not (blind and cuts_in)

    def _attempt(self, action: Callable[[], Result]) -> Result:
        if not self.shared:
            if not self._in_step:
                self._recover()
            return action()
        with self._turn():
            if self.identity:
                self.recoveries += not self._in_step
                self._in_step = True
                self.driver.rejoin()
            return action()

    def _blurt(self, blind: Callable[[], object]) -> None:
        # A plug-in that is not connected may fail in any way.
        with (
            contextlib.suppress(Exception),
            self._turn() if self.shared else contextlib.nullcontext(),
        ):
            blind()

    @contextlib.contextmanager
    def _turn(self) -> Iterator[None]:
        with turn(self._place, lambda: self.driver.log("!", "waiting for another run's turn")):
            try:
                yield
            finally:
                self._has_spoken = False
                self.driver.close()

    def _open_afresh(self) -> str:
        self.driver.close()
        return self.driver.open()

    def _recover(self) -> None:
        self.recoveries += 1
        self.driver.recover()
        self._in_step = True

    def _give_up_or_pause(self, glitches: list[Glitch]) -> None:
        self._in_step = not self.identity
        self.driver.log("!", str(glitches[-1]))
        if len(glitches) == ATTEMPTS:
            causes = "; then ".join(dict.fromkeys(map(str, glitches)))
            raise InstrumentError(f"{self.name}: {causes} (tried {ATTEMPTS} times)")
        if len(glitches) > 1:
            time.sleep(_PAUSE_S)


def make_connection(
    spec: BenchSpec,
    name: str,
    traffic: TrafficLog,
    notify: Callable[[str], None],
    halt: Halt | None = None,
) -> Connection:
    driver = spec.model(name).create(name, spec.settings(name), traffic)
    place = spec.place(name) if spec.instruments[name].shared else None
    return Connection(driver, notify, place, halt)
