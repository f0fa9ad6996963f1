"""The clean-up that every ending shares: switch off, store the cause, and tell."""

import logging
import math
import time
from concurrent.futures import Future
from dataclasses import replace
from pathlib import Path

from cellbench.app.engine.control.cooling import Cooling, calls_for_a_watch
from cellbench.app.engine.control.ending import trip_alarms, verdict
from cellbench.app.engine.control.parts import Begun, Parts
from cellbench.app.engine.recording.afterwards import note_found_on
from cellbench.app.engine.safety.switch_off import keep_trying
from cellbench.app.engine.safety.trips import Trip
from cellbench.app.engine.states import State
from cellbench.app.engine.telling.wording import OFF_AT_LAST
from cellbench.db.store.records import Status, StoreError
from cellbench.estimation.core.findings import Findings

_ESTIMATES_WAIT_S = 2.0


class Closing:
    def __init__(self, parts: Parts, cause: BaseException, rescue_file: Path) -> None:
        self._parts, self._cause, self._rescue_file = parts, cause, rescue_file
        self._retries: Future[bool] | None = None
        self._state, self._reason = State.TRIPPED, ""
        self._has_told = False

    def run(self) -> None:
        parts, begun = self._parts, self._parts.begun
        parts.teller.hold_back()
        unconfirmed = self._switch_off()
        self._state, self._reason, refusal = verdict(self._cause, bool(begun), unconfirmed)
        parts.say(outputs_unconfirmed=unconfirmed, refusal=refusal)
        try:
            if begun:
                self._save(begun)
                if cooling := self._cooling(begun):
                    self._watch(begun, cooling)
                self._close_session(begun)
        finally:
            # The guard is dismissed, so nothing else would tell of a failure in there.
            self._tell()
        if self._state is State.COMPLETED:
            parts.say(progress=1.0, time_left_s=0.0)
        self._announce("Closing")
        parts.teller.outwait_the_webhook()
        if self._retries:
            parts.say(activity="", watching="")
            if self._retries.result():
                self._note_off_at_last()
            parts.guard.dismiss()

    def _switch_off(self) -> str:
        parts, stopper = self._parts, self._parts.stopper
        unconfirmed = stopper.finish() if stopper else ""
        parts.guard.relax()
        if stopper and unconfirmed:
            emulated = parts.plan.bench.emulated
            self._retries = keep_trying(stopper.switch_off, emulated, parts.inbox.give_up.wait)
        else:
            parts.guard.dismiss()
        return unconfirmed

    def _announce(self, activity: str) -> None:
        self._parts.say(state=self._state, reason=self._reason, prompt="", activity=activity)

    def _save(self, begun: Begun) -> None:
        journal, loop, state, reason = begun.journal, begun.loop, self._state, self._reason
        for notice in begun.bench.take_notices():
            loop.note("glitch", notice)
        if alarms := trip_alarms(self._cause, reason, loop.time_s):
            journal.writer.add_findings(Findings(alarms=alarms))
        loop.close(state.value)
        loop.note(state.value, reason or "The protocol is complete.")
        journal.save(Status(state.value), reason)
        self._parts.publish()

    def _cooling(self, begun: Begun) -> Cooling | None:
        parts, cause = self._parts, self._cause
        kinds = {cause.kind if isinstance(cause, Trip) else None, *parts.watcher.open_kinds}
        # Flat out, there is no meanwhile in which to watch.
        has_time = parts.pacer.speed < math.inf or parts.plan.request.wait_until_cool
        if self._state is State.TRIPPED and has_time and calls_for_a_watch(kinds):
            return Cooling(kinds, begun.start_C, parts.envelope)
        return None

    def _watch(self, begun: Begun, cooling: Cooling) -> None:
        parts, loop, retries = self._parts, begun.loop, self._retries
        activity = "Watching the cell cool" * parts.plan.request.wait_until_cool

        def publish() -> None:
            if retries and retries.done() and retries.result():
                parts.say(outputs_unconfirmed="")
            ended = {"state": self._state, "reason": self._reason, "prompt": ""}
            parts.publish(**ended, activity=activity, watching=cooling.text)

        loop.note("watching", cooling.text)
        publish()
        self._tell()
        loop.note("watched", cooling.watch(loop, parts.pacer, parts.inbox, publish))
        loop.hand_over()
        begun.journal.save(Status(self._state.value), self._reason)

    def _close_session(self, begun: Begun) -> None:
        journal, watcher = begun.journal, self._parts.watcher
        # An output that may be on cannot wait for a compiler.
        if not watcher.finish(_ESTIMATES_WAIT_S) and not self._parts.status.outputs_unconfirmed:
            self._announce("Finishing the estimates")
            watcher.finish(None)
        lost = journal.close(Status(self._state.value), self._reason, self._rescue_file)
        self._reason = f"{self._reason} {lost}".strip()
        self._parts.say(
            samples=journal.writer.sample_count,
            soc=watcher.soc,
            warnings=(*watcher.warnings, *filter(None, [lost])),
            unsaved=lost,
        )

    def _note_off_at_last(self) -> None:
        self._parts.say(outputs_unconfirmed="")
        self._parts.teller.tell_off_at_last()
        self._add_event("off", OFF_AT_LAST)
        if (begun := self._parts.begun) and (last := begun.bench.unmeasured(math.inf, 0.0)):
            off_unix_s = time.time() - min(each.ended_ago_s for each in last)
            note_found_on(begun.store, begun.journal.writer.number, off_unix_s)

    def _tell(self) -> None:
        if not self._has_told:
            self._has_told = True
            ended = replace(self._parts.status, state=self._state, reason=self._reason)
            self._parts.teller.tell_ending(ended)

    def _add_event(self, kind: str, message: str) -> None:
        try:
            if begun := self._parts.begun:
                begun.store.add_event(begun.journal.writer.number, begun.loop.time_s, kind, message)
        except StoreError:
            logging.exception("Not stored: %s", message)
