"""List the sessions in the store."""

import argparse

from cellbench.app.cli.options import add_store_option
from cellbench.app.cli.outcome import Outcome, picked, text_table
from cellbench.app.reports.wording import clock, local_time
from cellbench.app.services.sessions import store_named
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
    with store_named(arguments.db, create=True) as store:
        sessions = [each for each in store.sessions() if each.mentions(arguments.search)]
    header = ("session", "started", "status", "samples", "duration", "cell", "name")
    text = text_table(header, map(_row, sessions)) if sessions else "No sessions."
    return Outcome({"sessions": [session_fields(each) for each in sessions]}, text)


def session_fields(session: Session) -> dict[str, object]:
    return {
        "session": session.number,
        "status": session.status,
        "samples": session.sample_count,
        **picked(session, "name", "reason", "simulated", "cell_under_test", "bench"),
        **picked(session, "started_at", "duration_s", "tags", "notes", "healthy"),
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
