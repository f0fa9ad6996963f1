"""Switching off for an engine that has died, and closing its status and session for it."""

import logging
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

from cellbench.app.engine.processes.folders import RunFolder
from cellbench.app.engine.request import PlanFile
from cellbench.app.engine.states import State
from cellbench.app.engine.status import RunStatus
from cellbench.app.engine.telling import post
from cellbench.app.engine.telling.wording import OFF_AT_LAST, Wording
from cellbench.estimation.core.errors import CellbenchError


class Aftermath:
    def __init__(self, folder: RunFolder, plan: PlanFile, switch_off: Callable[[], bool]) -> None:
        """`switch_off` says whether it found an output on."""
        self._folder, self._plan, self._switch_off = folder, plan, switch_off
        self._on_until_unix_s: float | None = None

    def switch_off(self) -> None:
        if self._switch_off():
            self._on_until_unix_s = time.time()

    def report(self, reason: str, unconfirmed: str) -> None:
        before = self._folder.read_status() or RunStatus()
        ends_it = not before.state.ended
        status = replace(before, prompt="", watching="", outputs_unconfirmed=unconfirmed)
        if ends_it:
            status = replace(status, state=State.INTERRUPTED, reason=reason)
        self._write(replace(status, activity="Closing"))
        status = self._store(status, "interrupted", reason, ends_it)
        if ends_it and (message := self._wording(status).ending()):
            post.outwait(post.tell_ending(message, self._plan.request.webhook))
        elif before.outputs_unconfirmed and not unconfirmed:
            post.tell(self._wording(status).off_at_last())
        self._write(replace(status, activity=""))

    def tell_overdue(self, warning: str) -> None:
        """Switching off hangs, so there may never be a `report`."""
        post.tell(self._wording(self._folder.read_status() or RunStatus()).overdue(warning))

    def report_off_at_last(self) -> None:
        status = replace(self._folder.read_status() or RunStatus(), outputs_unconfirmed="")
        self._write(replace(status, activity="Closing"))
        self._store(status, "off", OFF_AT_LAST, ends_it=False)
        post.tell(self._wording(status).off_at_last())
        self._write(replace(status, activity=""))

    def _wording(self, status: RunStatus) -> Wording:
        return Wording(status, self._plan.request.cell_label)

    def _write(self, status: RunStatus) -> None:
        with suppress(OSError):
            self._folder.write_status(status)

    def _store(self, status: RunStatus, kind: str, message: str, ends_it: bool) -> RunStatus:
        if (session := status.session) is None:
            return status
        from cellbench.app.engine.recording.afterwards import note_found_on
        from cellbench.db.store.records import Status
        from cellbench.db.store.store import open_store

        try:
            with open_store(status.db, create=False) as store:
                store.add_event(session, status.time_s, kind, message)
                if self._on_until_unix_s:
                    note_found_on(store, session, self._on_until_unix_s)
                # The engine may have stored its ending, and died before it could say so.
                if ends_it and store.session(session).status is Status.INTERRUPTED:
                    with store.continue_run(session) as writer:
                        writer.finish(Status.INTERRUPTED, message)
                return replace(status, samples=store.session(session).sample_count)
        except CellbenchError:
            logging.exception("Not stored: %s", message)
            return status
