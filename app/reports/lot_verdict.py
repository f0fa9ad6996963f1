"""One verdict for a cell, from all of its sessions."""

from collections.abc import Sequence
from dataclasses import dataclass

from cellbench.app.reports.wording import listed
from cellbench.db.store.figures import Outcome
from cellbench.db.store.records import Session, Status, Verdict


@dataclass(frozen=True)
class CellVerdict:
    verdict: Verdict
    text: str
    """pass, fail, not known, no checks or not tested."""
    why: str = ""
    is_unfit: bool = False
    """It failed, tripped a run or is under test, and so goes into no pack."""


def cell_verdict(tests: Sequence[tuple[Session, Outcome]]) -> CellVerdict:
    """Of its sessions, oldest first. Only the same test again makes good a failure or a trip."""
    failed: dict[str, str] = {}
    tripped: dict[str, str] = {}
    unchecked: dict[str, str] = {}
    retested, unfinished, has_passed = [], "", False
    for session, found in tests:
        name, test = f"session {session.number}", found.test
        if found.verdict == "fail":
            failed[test] = f"{name} failed on {listed([f'“{c}”' for c in found.failed_checks])}"
        elif session.status is Status.TRIPPED:
            tripped[test] = f"{name} tripped"
        elif session.status is Status.COMPLETED:
            unfinished = ""
            retested.append(tripped.pop(test, ""))
            if found.verdict == "pass":
                has_passed = True
                unchecked.pop(test, "")
                retested.append(failed.pop(test, ""))
                retested.append(f"{name} was changed after its start" * bool(found.amendments))
            elif found.check_count:
                unchecked[test] = f"a check of {name} could not be made"
        elif session.status.can_resume:
            unfinished = f"{name} was {session.status}"
    live = [f"session {each.number} is {each.status}" for each, _ in tests if each.status.is_live]
    if failed:
        return CellVerdict("fail", "fail", "; ".join(failed.values()), is_unfit=True)
    if doubts := [*tripped.values(), *live, *unchecked.values(), *filter(None, [unfinished])]:
        return CellVerdict(None, "not known", "; ".join(doubts), bool(tripped or live))
    earlier = "; ".join(filter(None, retested))
    why = earlier and f"earlier, {earlier}"
    if has_passed:
        return CellVerdict("pass", "pass", why)
    return CellVerdict(None, "no checks" if tests else "not tested", why)
