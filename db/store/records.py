"""What the store holds about a session, apart from its arrays."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field
from datetime import datetime
from enum import StrEnum
from typing import Any, Literal

from cellbench.estimation.core.alarms import Alarm
from cellbench.estimation.core.errors import CellbenchError, InputError

MAX_LABEL_LENGTH = 200


class StoreError(CellbenchError):
    """The store could not be read or written: locked, full, damaged or out of reach."""


class StoreGoneError(StoreError):
    """Its files were moved, deleted or replaced while it was open, so trying again is no use."""


class Status(StrEnum):
    RUNNING = "running"
    PAUSED = "paused"
    COMPLETED = "completed"
    STOPPED = "stopped"
    TRIPPED = "tripped"
    INTERRUPTED = "interrupted"
    IMPORTED = "imported"
    PARTIAL = "partial"
    """Half imported or half deleted, and so hidden."""

    @property
    def is_live(self) -> bool:
        return self in (Status.RUNNING, Status.PAUSED)

    @property
    def can_resume(self) -> bool:
        return self in (Status.STOPPED, Status.TRIPPED, Status.INTERRUPTED)


@dataclass(frozen=True)
class Provenance:
    """What a session needs in order to explain itself years later."""

    protocol_text: str = ""
    bench_text: str = ""
    cell_text: str = ""
    details: Mapping[str, Any] = field(default_factory=dict)
    """Anything else that fits in JSON: instrument identities, profiles, an import's repairs."""

    @property
    def operator(self) -> str:
        return str(self.details.get("operator", ""))


@dataclass(frozen=True)
class CellUnderTest:
    """One physical cell. What is not known of it is empty."""

    serial: str
    type: str = ""
    lot: str = ""
    mass_g: float | None = None
    notes: str = ""

    def check_may_join(self, lot: str) -> None:
        """Two lots that each count their cells from 1 must not become one history."""
        if self.lot and (lot := checked_label(lot, "lot")) not in ("", self.lot):
            raise InputError(
                f"The cell '{self.serial}' is in the lot '{self.lot}', not '{lot}'. If this is "
                "another cell, give it a serial of its own. If not, change its lot first."
            )


def storable(text: str) -> str:
    """Without what a database cannot hold: NUL, and the stray bytes of an odd file name."""
    return text.encode(errors="replace").decode().replace("\0", "")


def checked_label(text: str, what: str) -> str:
    """A serial, a type, a lot or an operator, as it is stored."""
    label = storable(text).strip()
    if len(label) > MAX_LABEL_LENGTH:
        raise InputError(
            f"The {what} '{label[:20]}…' is longer than {MAX_LABEL_LENGTH} characters."
        )
    return label


@dataclass(frozen=True)
class NewSession:
    name: str
    simulated: bool = False
    cell_under_test: str | None = None
    """The operator's name for the physical cell, which ties its sessions together."""
    bench: str = ""
    started_at: datetime | None = None
    source_digest: str | None = None
    """An imported file's SHA-256, by which a second import is noticed."""
    provenance: Provenance = field(default_factory=Provenance)
    lot: str = ""
    """The cell is filed under it. One that has no name is named after the lot and the session."""
    cell_type: str = ""
    """For a cell that has no type yet."""
    operator: str = ""
    queued_test: int | None = None
    """It leaves its queue as the session begins."""


@dataclass(frozen=True)
class Session:
    number: int
    uid: str
    """The same in every store that holds a copy."""
    name: str
    status: Status
    reason: str
    simulated: bool
    cell_under_test: str | None
    bench: str
    started_at: datetime
    ended_at: datetime | None
    program_version: str
    sample_count: int
    duration_s: float
    tags: tuple[str, ...]
    notes: str
    healthy: bool
    """The operator vouches for it, so detectors may be calibrated on it."""

    def mentions(self, text: str) -> bool:
        """Whether `text` is in anything that the operator wrote about it, in any letter case."""
        written = (self.name, self.cell_under_test or "", self.bench, self.notes, *self.tags)
        return any(text.casefold() in each.casefold() for each in written)


@dataclass(frozen=True)
class StepRecord:
    number: int
    """Counts from 1 through the whole session, repeats included."""
    text: str
    start_s: float
    line: int = 0
    cycle: int = 0
    end_s: float | None = None
    end_reason: str = ""
    charge_Ah: float = 0.0
    energy_Wh: float = 0.0


@dataclass(frozen=True)
class Result:
    """A value that a protocol recorded, or a check that it made."""

    number: int
    """Counts from 1 through the whole session."""
    time_s: float
    line: int
    cycle: int
    name: str
    """Of a check, its condition, or the reason of a `Fail`."""
    value: float | None = None
    """In `unit`. None if it is not known, and in a check."""
    unit: str = ""
    """SI, or Ah, Wh or degC. A share or a count has "1"."""
    shown: str = ""
    """The value in words. Of a check, the values that it went by."""
    context: str = ""
    """The values of the `For each` loops around it, as in 'rate = C/5'."""
    is_check: bool = False
    passed: bool | None = None
    """None if the check could not be made."""


Verdict = Literal["pass", "fail"] | None


def verdict_of(
    results: Iterable[Result], is_complete: bool, amended_at_s: Collection[float] = ()
) -> Verdict:
    """One failed check fails. A pass needs a run that got to its end, with every check made.

    One that could not be made is made good by the same check after an amendment, such as a jump
    back. Without one between them, the two are different passes of a loop or a definition.
    """
    checks = [each for each in results if each.is_check]
    if any(each.passed is False for each in checks):
        return "fail"
    unmade_at_s: dict[tuple[str, str, int], list[float]] = {}
    for each in checks:
        times_s = unmade_at_s.setdefault((each.name, each.context, each.cycle), [])
        if each.passed is None:
            times_s.append(each.time_s)
        elif times_s and _was_amended_between(times_s[0], each.time_s, amended_at_s):
            del times_s[0]
    return "pass" if is_complete and checks and not any(unmade_at_s.values()) else None


def _was_amended_between(start_s: float, end_s: float, amended_at_s: Collection[float]) -> bool:
    """One amendment at the very start does not count: it is the jump that passed over the check."""
    between = [at_s for at_s in amended_at_s if start_s <= at_s <= end_s]
    return between not in ([], [start_s])


@dataclass(frozen=True)
class Revision:
    """The protocol as it was changed during a session. The first is in the `Provenance`."""

    number: int
    """From 1."""
    time_s: float
    at: datetime
    summary: str
    protocol_text: str
    files: Mapping[str, str] = field(default_factory=dict)
    """The text of each profile and included file."""
    parameters: Mapping[str, str] = field(default_factory=dict)
    """Those that were set, as they were typed."""


@dataclass(frozen=True)
class Event:
    time_s: float
    at: datetime
    kind: str
    message: str


@dataclass(frozen=True)
class Analysis:
    """One pass of the monitor over a session, and the settings that made it."""

    number: int
    live: bool
    settings: Mapping[str, Any]
    cell_text: str
    created_at: datetime
    program_version: str
    row_count: int


@dataclass(frozen=True)
class StoredAlarm:
    number: int
    alarm: Alarm
    acknowledged_at: datetime | None


def measured_order(session: Session) -> tuple[datetime, int]:
    """A key to sort by. An import may be older than the runs before it."""
    return session.started_at, session.number


def in_measured_order(sessions: Iterable[Session]) -> list[int]:
    """The numbers of those that have samples."""
    return [each.number for each in sorted(sessions, key=measured_order) if each.sample_count]


def main_analysis(analyses: Iterable[Analysis]) -> Analysis | None:
    """What the run showed live, or else the newest replay."""
    return max(analyses, key=lambda each: (each.live, each.number), default=None)
