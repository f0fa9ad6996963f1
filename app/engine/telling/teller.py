"""The thread that looks on at a run and has its news sent, so that the control loop need not."""

import logging
import math
import shutil
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from cellbench.app.engine.request import RunRequest
from cellbench.app.engine.states import PAUSED_BY_HAND, State
from cellbench.app.engine.status import RunStatus
from cellbench.app.engine.telling import post, settings
from cellbench.app.engine.telling.message import Kind
from cellbench.app.engine.telling.turns import Turns
from cellbench.app.engine.telling.wording import Wording
from cellbench.estimation.core.alarms import Alarm, Severity
from cellbench.estimation.core.errors import CellbenchError

LOOK_EVERY_S = 2.0
LOW_DISK_BYTES = 2**30
_LOW_DISK_EVERY_S = 86400.0
_SAME_ALARM_AFTER_S = 3600.0
# Whoever has just pressed Start is still reading the question.
_QUESTION_AT_START_S = 60.0


class Teller:
    """News is told at the second look that finds it. By then an alarm has paused or tripped the
    run if it is going to, and one message says both."""

    def __init__(self, request: RunRequest, status: Callable[[], RunStatus]) -> None:
        self._request, self._status = request, status
        self._settings_file = settings.settings_file()
        self._turns = Turns()
        self._stored_alarms: Callable[[], list[Alarm]] = list
        self._last = status()
        self._seen: set[object] = set()
        self._told_alarms: set[object] = set()
        self._quiet_until: dict[object, float] = {}
        self._told_wait: object = None
        self._began_at = time.monotonic()
        self._is_ending = False
        self._to_webhook: post.Courier | None = None

    @contextmanager
    def looking_on(self) -> Iterator[None]:
        over = threading.Event()

        def keep_looking() -> None:
            while not over.wait(LOOK_EVERY_S):
                with _harmless():
                    self.look()

        thread = threading.Thread(target=keep_looking, name="teller", daemon=True)
        thread.start()
        try:
            yield
        finally:
            over.set()
            thread.join(LOOK_EVERY_S)

    def follow(self, stored_alarms: Callable[[], list[Alarm]]) -> None:
        """The alarms that are critical already are from before a resume."""
        if self._request.resume_session is not None:
            with _harmless():
                self._told_alarms = {each.key for each in _critical(stored_alarms())}
        self._stored_alarms = stored_alarms

    def look(self) -> None:
        status = self._status()
        # Only the control loop's thread replaces the status.
        is_alive, self._last = status is not self._last, status
        if not self._settings_file.exists():
            return
        try:
            kept = settings.load()
        except CellbenchError:
            # The courier of the run's ending reports it.
            return
        wording = self._wording(status)
        if kept.ping_url and is_alive and self._turns.take("ping", kept.ping_every_s):
            post.send(post.Letter(wording.ping(), pings=True))
        if kept.has_readers and not self._is_ending:
            self._tell_news(status, wording)
            if Kind.DISK in kept.kinds:
                self._tell_of_disk(Path(status.db).parent, wording)

    def hold_back(self) -> None:
        """The run is ending, and what has not been told goes with that."""
        self._is_ending = True

    def tell_ending(self, status: RunStatus) -> None:
        with _harmless():
            alarms = self._untold_alarms() if self._settings_file.exists() else []
            if message := self._wording(status).ending(alarms):
                self._to_webhook = post.tell_ending(message, self._request.webhook)

    def outwait_the_webhook(self) -> None:
        post.outwait(self._to_webhook)

    def tell_off_at_last(self) -> None:
        post.tell(self._wording(self._status()).off_at_last())

    def _wording(self, status: RunStatus) -> Wording:
        return Wording(status, self._request.cell_label)

    def _tell_news(self, status: RunStatus, wording: Wording) -> None:
        now, alarms, wait = time.monotonic(), self._untold_alarms(), self._wait_in(status)
        if wait is None:
            self._told_wait = None
        alarms = [each for each in alarms if self._quiet_until.get(_fault(each), -math.inf) < now]
        is_new_wait = wait != self._told_wait
        news: set[object] = {*(each.key for each in alarms), *[wait] * is_new_wait}
        is_ripe, self._seen = bool(news & self._seen), news
        if is_ripe and not self._is_ending:
            for each in alarms:
                self._told_alarms.add(each.key)
                self._quiet_until[_fault(each)] = now + _SAME_ALARM_AFTER_S
            self._told_wait = wait
            post.tell(wording.waiting(alarms) if is_new_wait else wording.alarmed(alarms))

    def _wait_in(self, status: RunStatus) -> object:
        """What tells this wait for the operator from the next, or None if there is none."""
        if status.state is State.WAITING:
            is_fresh = time.monotonic() - self._began_at < _QUESTION_AT_START_S
            is_attended = status.session is None and is_fresh
            return None if is_attended else (status.prompt, status.step_number)
        is_paused = status.state is State.PAUSED and status.reason != PAUSED_BY_HAND
        return status.reason if is_paused else None

    def _untold_alarms(self) -> list[Alarm]:
        # A store that fails trips the run, and that must still be told.
        with suppress(Exception):
            alarms = _critical(self._stored_alarms())
            return [each for each in alarms if each.key not in self._told_alarms]
        return []

    def _tell_of_disk(self, folder: Path, wording: Wording) -> None:
        with suppress(OSError):
            free_bytes, name = shutil.disk_usage(folder).free, f"disk-{folder.stat().st_dev}"
            if free_bytes < LOW_DISK_BYTES and self._turns.take(name, _LOW_DISK_EVERY_S):
                post.tell(wording.low_disk(free_bytes))


def _critical(alarms: list[Alarm]) -> list[Alarm]:
    return [each for each in alarms if each.severity is Severity.CRITICAL]


def _fault(alarm: Alarm) -> object:
    return alarm.kind, alarm.cell


@contextmanager
def _harmless() -> Iterator[None]:
    try:
        yield
    except Exception:
        logging.exception("Something may not have been told")
