"""What a dry run expects a protocol to record, as the window and `check` put it."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal

from cellbench.app.reports.recorded import by_name, value_text
from cellbench.app.reports.wording import MISSING
from cellbench.db.store.records import Result

if TYPE_CHECKING:
    from cellbench.app.engine.dry_run.rehearsal import DryRun

Tone = Literal["plain", "muted", "good", "warning", "critical"]
_CHECKS: dict[bool | None, tuple[str, Tone]] = {
    False: ("fail", "critical"),
    None: ("not known", "warning"),
    True: ("pass", "good"),
}


@dataclass(frozen=True)
class Expected:
    """Every time that one name is recorded, or one check is made."""

    name: str
    first: str
    last: str
    times: str
    tone: Tone


@dataclass(frozen=True)
class Expectation:
    rows: list[Expected]
    """The values, and then the checks."""
    notes: list[str]
    """What the rows leave unsaid."""
    verdict: str
    tone: Tone


def expectation_of(dry_run: DryRun) -> Expectation:
    results, is_all = dry_run.results, dry_run.whole and not dry_run.has_leapt
    kinds = ([each for each in results if each.is_check == is_check] for is_check in (False, True))
    rows = [_row(group, is_all) for kind in kinds for group in by_name(kind).values()]
    return Expectation(rows, _notes(dry_run), *_verdict(dry_run))


def _verdict(dry_run: DryRun) -> tuple[str, Tone]:
    if dry_run.verdict is not None:
        return _CHECKS[dry_run.verdict == "pass"]
    if dry_run.whole and not any(result.is_check for result in dry_run.results):
        return "none, as it makes no check", "muted"
    return _CHECKS[None]


def _notes(dry_run: DryRun) -> list[str]:
    notes = [f"It ends early: {dry_run.ending}"] if dry_run.ending else []
    if dry_run.has_leapt and dry_run.results:
        notes.append("Passes that are alike were skipped, and their results are not counted.")
    if not dry_run.whole and dry_run.results:
        notes.append("The dry run could not follow all of it, so a run may record other values.")
    return notes


def _row(group: list[Result], is_all: bool) -> Expected:
    first, last = group[0], group[-1]
    name, tone = first.name, _tone(group)
    # One failure between two passes would show in neither column.
    if len(group) > 1 and (failed := sum(each.passed is False for each in group)):
        name += f" (fails {failed} of {len(group)})"
    ending = _in_words(last) if len(group) > 1 else MISSING
    times = str(len(group)) if is_all else f"{len(group)}+"
    return Expected(name, _in_words(first), ending, times, tone)


def _tone(group: list[Result]) -> Tone:
    outcomes = {each.passed for each in group if each.is_check}
    return next((tone for passed, (_, tone) in _CHECKS.items() if passed in outcomes), "plain")


def _in_words(result: Result) -> str:
    return _CHECKS[result.passed][0] if result.is_check else value_text(result)
