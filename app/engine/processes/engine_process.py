"""The engine's process: its signals, its channel, its status file and its guard."""

from __future__ import annotations

import gc
import logging
import os
import sys
import threading
import time
from concurrent.futures import wait
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from cellbench.app.engine.control.inbox import LAPSED, Inbox
from cellbench.app.engine.orders import Order
from cellbench.app.engine.processes.channel import ChannelServer
from cellbench.app.engine.processes.folders import RunFolder
from cellbench.app.engine.processes.guard_link import GuardLink
from cellbench.app.engine.processes.heap import give_back_freed_memory
from cellbench.app.engine.processes.signals import catch_signals
from cellbench.app.engine.states import Change, State
from cellbench.app.engine.status import RunStatus
from cellbench.estimation.core.errors import CellbenchError, InputError

if TYPE_CHECKING:
    from cellbench.app.engine.control.engine import Engine

_POLL_S = 0.05
_GIVE_BACK_EVERY_S = 5.0
_OBJECTS_A_COLLECTION, _OBJECTS_A_LATER_COLLECTION = 10_000, 2000


class EngineProcess:
    def __init__(self, folder: RunFolder) -> None:
        self._folder = folder
        self._inbox = Inbox()
        self._engine: Engine | None = None
        self._written = folder.read_status() or RunStatus()
        self._writing = threading.Lock()

    def run(self, attached: bool) -> None:
        # The control loop gets the interpreter back from the other threads within a millisecond.
        sys.setswitchinterval(0.001)
        # Importing makes objects that stay, and at the default every 700th starts a collection.
        gc.set_threshold(_OBJECTS_A_COLLECTION)
        catch_signals(self._inbox.end, self._is_safe)
        if attached:
            threading.Thread(target=self._end_with_parent, daemon=True).start()
        try:
            channel = ChannelServer(self._folder, self._handle)
            file = self._folder.read_plan()
            guard = GuardLink(self._folder, file.wired, partial(self._inbox.end, Change.TRIP))
            # Imported only now, so that a stop is heard from the first moment.
            from cellbench.app.engine.control.engine import Engine
            from cellbench.app.engine.plan import plan_from_provenance
            from cellbench.app.engine.processes.making_way import make_way

            plan = plan_from_provenance(file.provenance, file.request, file.revision)
            self._engine = Engine(plan, self._inbox, guard, self._folder.rescue_file, make_way)
        except Exception as error:
            logging.exception("The engine could not start")
            reason = str(error) if isinstance(error, CellbenchError) else repr(error)
            failed = replace(self._written, state=State.REFUSED, refusal="failure", activity="")
            self._folder.write_status(replace(failed, reason=reason))
            return
        threading.Thread(target=self._keep_publishing, name="status", daemon=True).start()
        self._engine.run()
        self._publish()
        channel.close()
        from cellbench.app.engine.queue.handover import hand_over

        hand_over(self._folder, plan, self._engine.status)

    def _is_safe(self) -> bool:
        return self._engine is None or self._engine.status.state.ended

    def _end_with_parent(self) -> None:
        # On Windows, a blocked read of standard input can hang another thread's import of a DLL.
        pipe = os.dup(0)
        os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
        with suppress(OSError):
            os.read(pipe, 1)
        # The watch over a hot cell outlasts the command.
        if self._engine is None or not self._engine.status.watching:
            self._inbox.end(Change.INTERRUPT, "The command that started the run has ended.")

    def _keep_publishing(self) -> None:
        frozen, give_back_at = False, 0.0
        while True:
            self._publish()
            if not frozen and self._written.session is not None and not self._written.activity:
                # A full collection over all that Numba has loaded would hold up a sample.
                gc.freeze()
                gc.set_threshold(_OBJECTS_A_LATER_COLLECTION, 2, 2)
                frozen = True
            if frozen and time.monotonic() > give_back_at:
                give_back_freed_memory()
                give_back_at = time.monotonic() + _GIVE_BACK_EVERY_S
            time.sleep(_POLL_S)

    def _publish(self) -> None:
        with self._writing, suppress(OSError):
            if self._engine is not None and (status := self._engine.status) is not self._written:
                self._folder.write_status(status)
                self._written = status

    def _handle(self, order: Order, deadline_s: float) -> object:
        """An order that is refused has been withdrawn. One that was begun is waited for."""
        done = self._inbox.send(order, deadline_s)
        while not done.done():
            engine = self._engine
            if engine is None and done.cancel():
                raise InputError("The run has not started yet.")
            if engine and engine.status.state.ended and done.cancel():
                raise InputError(f"The run is {engine.status.state}.")
            if time.monotonic() > deadline_s and done.cancel():
                raise CellbenchError(LAPSED)
            wait([done], _POLL_S)
        self._publish()
        return done.result()


if __name__ == "__main__":
    logging.basicConfig(format="%(asctime)s %(message)s")
    EngineProcess(RunFolder(Path(sys.argv[1]))).run(attached="--attached" in sys.argv)
    # A monitor that is still compiling, or a driver's thread, must not keep the process alive.
    os._exit(0)
