"""The checks and the recorded values in a session's report."""

from collections.abc import Sequence

from cellbench.app.reports.chart import Look, line_chart
from cellbench.app.reports.document import Document
from cellbench.app.reports.recorded import Trend, by_name, trend_of, value_text
from cellbench.app.reports.wording import clock
from cellbench.db.store.records import Result
from cellbench.db.store.session_results import SessionResults, outcome_of

_MOST_LISTED = 12
_MOST_CHARTS = 6
ALL_ROWS = "The session's xlsx export has them all."


def add_results(document: Document, found: SessionResults) -> None:
    if found.is_empty:
        return
    document.heading("Results")
    _checks(document, found.checks)
    _values(document, found.results)


def _checks(document: Document, checks: Sequence[Result]) -> None:
    few, many = _few_and_many(checks)
    # What failed comes first, so that it cannot vanish with the middle of a long table.
    few.sort(key=lambda each: each.passed is not False)
    many.sort(key=lambda own: all(each.passed is not False for each in own))
    if few:
        rows = [(each.name, outcome_of(each), each.shown, _when(each)) for each in few]
        document.table(("Check", "Outcome", "Went by", "When"), rows, ALL_ROWS)
    if many:
        header = ("Check", "Passed", "Failed", "Not known", "First failure")
        document.table(header, [_tally(own) for own in many], ALL_ROWS)


def _tally(checks: list[Result]) -> tuple[object, ...]:
    outcomes = [each.passed for each in checks]
    failed = next((each for each in checks if each.passed is False), None)
    first = failed and f"{failed.shown} ({_when(failed)})"
    return checks[0].name, *(f"{outcomes.count(each):,}" for each in (True, False, None)), first


def _values(document: Document, results: Sequence[Result]) -> None:
    few, many = _few_and_many(results)
    if few:
        rows = [(each.name, value_text(each), _when(each)) for each in few]
        document.table(("Name", "Value", "When"), rows, ALL_ROWS)
    if many:
        document.paragraph(f"These were recorded over {_MOST_LISTED} times. {ALL_ROWS}")
        header = ("Name", "Times", "First", "Last", "Least", "Greatest")
        document.table(header, [_extent(own) for own in many])
    for trend in filter(None, map(trend_of, many[:_MOST_CHARTS])):
        document.chart(_chart(trend))


def _extent(results: list[Result]) -> tuple[object, ...]:
    known = sorted((each for each in results if each.value is not None), key=lambda r: r.value or 0)
    unknown = len(results) - len(known)
    times = f"{len(results):,}" + (f" ({unknown:,} not known)" if unknown else "")
    chosen = (results[0], results[-1], (known or results)[0], (known or results)[-1])
    texts = (value_text(each) + (f" ({each.context})" if each.context else "") for each in chosen)
    return results[0].name, times, *texts


def _chart(trend: Trend) -> str:
    looks = {
        name: Look(at, mark=at, listed=len(trend.curves) > 1)
        for at, name in enumerate(trend.curves)
    }
    labels = trend.x_label, trend.y_label
    return line_chart(*labels, trend.curves, looks=looks, whole_x=trend.is_by_cycle)


def _few_and_many(results: Sequence[Result]) -> tuple[list[Result], list[list[Result]]]:
    """Those to list, in their order, and by name those that came too often for that."""
    many = {name: own for name, own in by_name(results).items() if len(own) > _MOST_LISTED}
    return [each for each in results if each.name.casefold() not in many], list(many.values())


def _when(result: Result) -> str:
    cycle = f"cycle {result.cycle}" if result.cycle else ""
    return ", ".join(filter(None, (clock(result.time_s), cycle, result.context)))
