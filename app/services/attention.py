"""What needs the operator: the alarms and early endings of runs, until they are acknowledged."""

from __future__ import annotations

import hashlib
import os
from collections.abc import Hashable, Iterable
from contextlib import suppress
from dataclasses import dataclass
from itertools import groupby
from typing import TYPE_CHECKING

from cellbench.app.engine.processes.client import store_path
from cellbench.app.engine.processes.folders import RunFolder
from cellbench.app.services.sessions import StoreName, store_named
from cellbench.db.store.records import Event, Session, Status, StoredAlarm, StoreError
from cellbench.estimation.core.alarms import TRIP, Severity
from cellbench.estimation.core.errors import CellbenchError, InputError
from cellbench.estimation.core.locations import user_folder
from cellbench.estimation.core.progress import Progress, no_progress

if TYPE_CHECKING:
    from cellbench.db.store.store import Store

ENDED_EARLY = (Status.TRIPPED, Status.INTERRUPTED)
_ACKNOWLEDGED = "ending_acknowledged"
# An acknowledgement holds until one of the others follows it.
_TURNS = (_ACKNOWLEDGED, "resumed", *(status.value for status in ENDED_EARLY))


@dataclass(frozen=True)
class Concern:
    """An alarm of a run, or its early ending. A trip and the alarm that it raised are one."""

    db: str
    session: Session
    alarm: StoredAlarm | None
    is_ending: bool = False
    last_turn: Event | None = None
    """Tells an ending from the same session's next."""
    can_resume: bool = False

    @property
    def key(self) -> Hashable:
        return self.db, self.session.uid, self.alarm and self.alarm.number, self.last_turn

    @property
    def kind(self) -> str:
        """'tripped', 'interrupted', or the alarm's kind."""
        return str(
            self.session.status if self.is_ending or not self.alarm else self.alarm.alarm.kind
        )

    @property
    def message(self) -> str:
        return (
            self.session.reason if self.is_ending or not self.alarm else self.alarm.alarm.evidence
        )

    @property
    def severity(self) -> Severity:
        return Severity.CRITICAL if self.is_ending or not self.alarm else self.alarm.alarm.severity

    @property
    def time_s(self) -> float:
        """On the test's clock."""
        if self.alarm:
            return self.alarm.alarm.time_s
        has_event = self.last_turn and self.last_turn.kind == self.session.status
        return self.last_turn.time_s if self.last_turn and has_event else self.session.duration_s


@dataclass(frozen=True)
class Attention:
    concerns: tuple[Concern, ...] = ()
    """The most urgent first, and those of real cells before any of a simulation."""
    problems: tuple[str, ...] = ()
    """Why a store could not be read. There may be more concerns in it."""


def needs_attention(db: StoreName = None) -> Attention:
    """In that store, or by default in every store that this data folder's runs have used."""
    if db is None:
        return in_every_store()
    with store_named(db) as store:
        return Attention(_by_urgency(_concerns_in(store)))


def in_every_store(more: Iterable[str] = ()) -> Attention:
    """A store that is not there any more has been deleted, with all that was in it."""
    concerns, problems = list[Concern](), []
    stores = {store_path(None), *map(os.path.realpath, more), *_used_stores()}
    for db in filter(os.path.exists, sorted(stores)):
        try:
            with store_named(db) as store:
                concerns += (found := _concerns_in(store))
            _remember(db, bool(found))
        except CellbenchError as error:
            problems.append(str(error))
    return Attention(_by_urgency(concerns), tuple(problems))


def acknowledge(concerns: Iterable[Concern], progress: Progress = no_progress) -> None:
    """Marks them as seen, in their sessions' event logs. What has happened since then stays."""
    wanted, failures = sorted(concerns, key=lambda each: each.db), []
    for db, own in groupby(enumerate(wanted), lambda pair: pair[1].db):
        try:
            with store_named(db) as store:
                current = {each.key for each in _concerns_in(store)}
                for done, concern in own:
                    progress(done / len(wanted), "Acknowledging")
                    _acknowledge(store, concern, concern.key in current)
        except (InputError, StoreError) as error:
            # A store that is read-only must not keep the others from being dealt with.
            failures.append(error)
    if failures:
        raise failures[0]


def _acknowledge(store: Store, concern: Concern, is_current: bool) -> None:
    session = concern.session
    if concern.alarm:
        store.acknowledge(session.number, concern.alarm.number)
    if concern.is_ending and is_current:
        message = f"It was acknowledged that the run was {session.status}."
        store.add_event(session.number, concern.time_s, _ACKNOWLEDGED, message)


def _concerns_in(store: Store) -> list[Concern]:
    concerns = []
    for session, alarms, turn in store.runs_needing_attention(_TURNS):
        own = None
        if session.status in ENDED_EARLY and not (turn and turn.kind == _ACKNOWLEDGED):
            own = _alarm_of(turn, alarms)
            if not (own and own.acknowledged_at):
                settings = store.provenance(session.number).details.get("run", {"manual": True})
                concerns.append(
                    Concern(store.name, session, own, True, turn, not settings["manual"])
                )
        unseen = (each for each in alarms if each is not own and not each.acknowledged_at)
        concerns += (Concern(store.name, session, each) for each in unseen)
    return concerns


def _alarm_of(turn: Event | None, alarms: list[StoredAlarm]) -> StoredAlarm | None:
    """The alarm that a trip raised, if it had a kind."""
    trip = (TRIP, turn.time_s, turn.message) if turn and turn.kind == Status.TRIPPED else None
    marks = (
        (each, (each.alarm.detector, each.alarm.time_s, each.alarm.evidence)) for each in alarms
    )
    return next((each for each, mark in marks if mark == trip), None)


def _by_urgency(concerns: Iterable[Concern]) -> tuple[Concern, ...]:
    def urgency(concern: Concern) -> tuple[object, ...]:
        session, severity = concern.session, list(Severity).index(concern.severity)
        return (
            not session.simulated,
            severity,
            concern.is_ending,
            session.started_at,
            concern.time_s,
        )

    return tuple(sorted(concerns, key=urgency, reverse=True))


def _used_stores() -> set[str]:
    statuses = (folder.read_status() for folder in RunFolder.all())
    used = {status.db for status in statuses if status and status.session is not None}
    # Where a run whose own store was lost has put its session.
    used.update(map(os.path.realpath, user_folder().glob("rescued-session-*.db")))
    for note in (user_folder() / "attention").glob("*"):
        with suppress(OSError):
            used.add(os.fsdecode(note.read_bytes()))
    return used


def _remember(db: str, has_concerns: bool) -> None:
    """A run's folder is cleared away after a week, and its store must not be forgotten with it."""
    name = os.fsencode(db)
    note = user_folder() / "attention" / hashlib.sha256(name).hexdigest()[:16]
    with suppress(OSError):
        if not has_concerns:
            note.unlink(missing_ok=True)
        elif not note.exists():
            note.parent.mkdir(exist_ok=True)
            note.write_bytes(name)
