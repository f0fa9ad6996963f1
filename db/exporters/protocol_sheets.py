"""The sheets of a workbook that hold a protocol's results and its revisions."""

from collections.abc import Iterator, Sequence
from heapq import merge

from cellbench.db.exporters.workbook import Sheet
from cellbench.db.store.protocol_history import changes, included_files, profile_names
from cellbench.db.store.records import Revision
from cellbench.db.store.session_results import SessionResults, outcome_of
from cellbench.estimation.core import columns

_RESULT_LABELS = (
    *("Kind", "Name", "Value", "Unit", "Outcome", "In Words", "For"),
    *("Cycle", "Line", columns.TIME),
)
_REVISION_LABELS = ("Revision", columns.TIME, "Date", "Part", "Text")


def results_sheet(found: SessionResults) -> Sheet:
    return Sheet("Results", _RESULT_LABELS, _result_rows(found))


def revisions_sheet(history: Sequence[Revision]) -> Sheet:
    return Sheet("Revisions", _REVISION_LABELS, _revision_rows(history))


def protocol_rows(revision: Revision) -> Iterator[tuple[str, str]]:
    """Each line, after the name of the part that it is of."""
    yield from (("Protocol", line) for line in revision.protocol_text.splitlines())
    yield from (("Parameter", f"{name} = {value}") for name, value in revision.parameters.items())
    for name, text in included_files(revision).items():
        yield from ((f"Included {name}", line) for line in text.splitlines())
    yield from (("Profile", name) for name in profile_names(revision))


def _result_rows(found: SessionResults) -> Iterator[Sequence[object]]:
    yield "verdict", "Verdict", None, None, found.verdict_text, found.grounds
    for each in merge(found.results, found.checks, key=lambda each: each.number):
        kind, outcome = ("check", outcome_of(each)) if each.is_check else ("value", None)
        where = (each.context, each.cycle, each.line, each.time_s)
        yield kind, each.name, each.value, each.unit, outcome, each.shown, *where


def _revision_rows(history: Sequence[Revision]) -> Iterator[Sequence[object]]:
    for before, each in zip([history[0], *history], history, strict=False):
        changed = (("Change", line) for line in changes(before, each))
        for part in (("Summary", each.summary), *changed, *protocol_rows(each)):
            yield each.number, each.time_s, each.at, *part
