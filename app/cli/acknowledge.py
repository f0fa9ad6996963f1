"""Mark the alarms, trips and interruptions of runs as seen, or list those that are not.

Without SESSION and --db it takes every store that this data folder's runs have used.
"""

import argparse

from cellbench.app.cli.options import add_store_option
from cellbench.app.cli.outcome import Exit, Outcome, picked, text_table
from cellbench.app.reports.wording import clock
from cellbench.app.services.attention import Concern, acknowledge, needs_attention
from cellbench.app.services.sessions import store_named


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("session", metavar="SESSION", type=int, nargs="?", help="default: all")
    parser.add_argument("--list", action="store_true", help="only list them")
    add_store_option(parser)


def run(arguments: argparse.Namespace) -> Outcome:
    db, session = arguments.db, arguments.session
    if session is not None:
        with store_named(db) as store:
            db = db or store.name
            store.session(session)
    found = needs_attention(db)
    concerns = [each for each in found.concerns if session in (None, each.session.number)]
    if not arguments.list:
        acknowledge(concerns, arguments.progress)
    lines = [f"Not known: {problem}" for problem in found.problems]
    if concerns:
        heading = "Not acknowledged:" if arguments.list else "Acknowledged:"
        lines = [heading, _table(concerns, name_stores=db is None), *lines]
    fields = {
        "concerns": [_fields(each) for each in concerns],
        "acknowledged": not arguments.list,
        "problems": found.problems,
    }
    text = "\n".join(lines) or "There is nothing to acknowledge."
    return Outcome(fields, text, Exit.FAILED if found.problems else Exit.DONE)


def _fields(concern: Concern) -> dict[str, object]:
    return {
        "session": concern.session.number,
        **picked(concern, "db", "kind", "severity", "time_s", "message"),
        **picked(concern.session, "bench", "simulated"),
    }


def _table(concerns: list[Concern], name_stores: bool) -> str:
    def row(concern: Concern) -> tuple[object, ...]:
        session = concern.session
        bench = f"{session.bench} (simulated)" if session.simulated else session.bench
        store = [concern.db] * name_stores
        return *store, session.number, bench, clock(concern.time_s), concern.kind, concern.message

    header = (*["store"] * name_stores, "session", "bench", "test time", "what", "why")
    return text_table(header, map(row, concerns))
