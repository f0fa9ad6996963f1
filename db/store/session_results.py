"""What a session's protocol recorded and checked, and the verdict that follows."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

from cellbench.db.store.records import Result, Session, Status, Verdict, verdict_of

if TYPE_CHECKING:
    from cellbench.db.store.reader import StoreReader

_OUTCOMES = {True: "passed", False: "failed", None: "not known"}


@dataclass(frozen=True)
class SessionResults:
    session: Session
    results: tuple[Result, ...]
    """One for each time that a value was recorded, in their order."""
    checks: tuple[Result, ...]
    verdict: Verdict
    amendments: int
    """How often the run was changed under way, which may have moved or passed over a check."""

    @property
    def verdict_text(self) -> str:
        """The verdict, or why there is none."""
        if self.verdict:
            return self.verdict
        if self.session.status not in (Status.COMPLETED, Status.IMPORTED):
            return "not known: the run has not finished"
        return "not known: a check could not be made" if self.checks else "no checks"

    @property
    def is_empty(self) -> bool:
        return not (self.results or self.checks)

    @property
    def grounds(self) -> str:
        """Sentences that say what the verdict rests on."""
        outcomes = [outcome_of(each) for each in self.checks]
        counts = [f"{n:,} {word}" for word in _OUTCOMES.values() if (n := outcomes.count(word))]
        sentences = [f"Checks: {', '.join(counts)}."] if counts else []
        if self.verdict == "pass" and _OUTCOMES[None] in outcomes:
            sentences.append("What was not known was checked later.")
        if self.amendments:
            often = "once" if self.amendments == 1 else f"{self.amendments:,} times"
            sentences.append(f"The run was changed {often} after its start.")
        return " ".join(sentences)


def read_results(store: StoreReader, session: int) -> SessionResults:
    # The status first: a run that is then complete has no result still to come.
    record, made = store.session(session), store.results(session)
    amended_at_s = [event.time_s for event in store.events(session) if event.kind == "revised"]
    return SessionResults(
        record,
        tuple(each for each in made if not each.is_check),
        tuple(each for each in made if each.is_check),
        verdict_of(made, record.status is Status.COMPLETED, amended_at_s),
        len(amended_at_s),
    )


def outcome_of(check: Result) -> str:
    return _OUTCOMES[check.passed]
