"""Show the values that protocols recorded, their checks and the verdict."""

import argparse
from collections.abc import Sequence

from cellbench.app.cli.options import add_store_option
from cellbench.app.cli.outcome import Outcome, picked, text_table
from cellbench.app.reports.wording import clock
from cellbench.app.services.results import (
    SessionResults,
    outcome_of,
    results_of,
    results_of_lot,
    value_text,
)
from cellbench.db.store.records import Result
from cellbench.estimation.core.errors import InputError

_PLACE = ("time_s", "cycle", "line", "context")
_PLACE_TITLES = ("time", "cycle", "line", "for")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("sessions", metavar="SESSION", type=int, nargs="*")
    parser.add_argument("--lot", metavar="LOT", help="every session of this lot's cells")
    add_store_option(parser)


def run(arguments: argparse.Namespace) -> Outcome:
    if bool(arguments.sessions) == (arguments.lot is not None):
        raise InputError("Give either a SESSION, or several, or --lot LOT.")
    if arguments.sessions:
        found = results_of(arguments.sessions, arguments.db)
    else:
        found = results_of_lot(arguments.lot, arguments.db, arguments.progress)
    text = "\n\n".join(map(_text, found)) or "No cell of this lot has a session yet."
    return Outcome({"sessions": list(map(_fields, found))}, text)


def _fields(found: SessionResults) -> dict[str, object]:
    return {
        "session": found.session.number,
        **picked(found.session, "cell_under_test", "status", "reason", "simulated"),
        **picked(found, "verdict", "verdict_text", "amendments"),
        "results": [picked(each, "name", "value", "unit", *_PLACE) for each in found.results],
        "checks": [picked(each, "name", "passed", "shown", *_PLACE) for each in found.checks],
    }


def _text(found: SessionResults) -> str:
    session = found.session
    facts = {
        "Cell under test:": session.cell_under_test,
        "Status:": ": ".join(filter(None, (session.status, session.reason))),
        "Verdict:": f"{found.verdict_text}. {found.grounds}",
    }
    title = (f"Session {session.number}:", session.name + " (simulated)" * session.simulated)
    parts = [text_table(title, [each for each in facts.items() if each[1]])]
    values = [(each.name, value_text(each), *_place(each)) for each in found.results]
    checks = [(each.name, outcome_of(each), each.shown, *_place(each)) for each in found.checks]
    parts.append(_table(("name", "value"), values) if values else "No value was recorded.")
    if checks:
        parts.append(_table(("check", "outcome", "went by"), checks))
    return "\n\n".join(parts)


def _place(result: Result) -> tuple[object, ...]:
    return clock(result.time_s), result.cycle or "", result.line, result.context


def _table(titles: Sequence[str], rows: Sequence[Sequence[object]]) -> str:
    """Without the columns that are empty."""
    columns = zip((*titles, *_PLACE_TITLES), *rows, strict=True)
    header, *kept = zip(*(column for column in columns if any(column[1:])), strict=True)
    return text_table(header, kept)
