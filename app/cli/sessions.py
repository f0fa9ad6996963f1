"""List the sessions in the store."""

import argparse

from cellbench.app.cli.options import add_store_option, named_store
from cellbench.app.cli.outcome import Outcome, text_table
from cellbench.app.reports.wording import clock, local_time
from cellbench.db.store.records import Session


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--search",
        metavar="TEXT",
        default="",
        help="only those with this in their name, cell, tags or notes",
    )
    add_store_option(parser)


def run(arguments: argparse.Namespace) -> Outcome:
    with named_store(arguments, create=True) as store:
        sessions = [each for each in store.sessions() if each.mentions(arguments.search)]
    header = ("session", "started", "status", "samples", "duration", "cell", "name")
    text = text_table(header, map(_row, sessions)) if sessions else "No sessions."
    return Outcome({"sessions": [session_fields(each) for each in sessions]}, text)


def session_fields(session: Session) -> dict[str, object]:
    return {
        "session": session.number,
        "status": session.status,
        "samples": session.sample_count,
        "name": session.name,
        "reason": session.reason,
        "simulated": session.simulated,
        "cell_under_test": session.cell_under_test,
        "bench": session.bench,
        "started_at": session.started_at,
        "duration_s": session.duration_s,
        "tags": session.tags,
        "notes": session.notes,
        "healthy": session.healthy,
    }


def _row(session: Session) -> tuple[object, ...]:
    return (
        session.number,
        local_time(session.started_at),
        session.status,
        session.sample_count,
        clock(session.duration_s),
        session.cell_under_test or "",
        f"{session.name} (simulated)" if session.simulated else session.name,
    )
