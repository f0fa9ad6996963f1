"""List the sessions in the store, with their verdicts, capacities and alarms."""

import argparse
import math
import sys

from cellbench.app.cli.options import add_store_option
from cellbench.app.cli.outcome import Outcome, picked, text_table
from cellbench.app.reports.wording import clock, counted, local_time
from cellbench.app.services.session_list import ListedFigures, figures_within, list_sessions
from cellbench.app.services.sessions import store_named
from cellbench.db.store.records import Session

_PATIENCE_S = 1.0
_HEADER = (
    *("session", "started", "status", "verdict", "capacity", "alarms"),
    *("samples", "duration", "bench", "lot", "cell", "name"),
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--search",
        metavar="TEXT",
        default="",
        help="only those with this in their name, cell, lot, bench, tags or notes",
    )
    parser.add_argument(
        "--all-figures",
        action="store_true",
        help="wait for the figures of all sessions that have none kept yet",
    )
    add_store_option(parser)


def run(arguments: argparse.Namespace) -> Outcome:
    with store_named(arguments.db, create=True) as store:
        listing = list_sessions(store)
        sessions = [each for each in listing.sessions if listing.mentions(each, arguments.search)]
        patience_s = math.inf if arguments.all_figures else _PATIENCE_S
        figures = figures_within(store, sessions, patience_s, arguments.progress)
    if pending := len(sessions) - len(figures):
        print(
            f"cellbench: the figures of {counted(pending, 'session')} are not worked out yet. "
            "--all-figures waits for them.",
            file=sys.stderr,
        )
    rows = [(each, listing.lot_of(each), figures.get(each.number)) for each in sessions]
    fields = [session_fields(each, lot) | _figure_fields(found) for each, lot, found in rows]
    text = text_table(_HEADER, (_row(*each) for each in rows)) if rows else "No sessions."
    return Outcome({"sessions": fields}, text)


def session_fields(session: Session, lot: str) -> dict[str, object]:
    return {
        "session": session.number,
        "status": session.status,
        "samples": session.sample_count,
        **picked(session, "name", "reason", "simulated", "cell_under_test", "bench"),
        **picked(session, "started_at", "duration_s", "tags", "notes", "healthy"),
        "lot": lot or None,
    }


def _figure_fields(figures: ListedFigures | None) -> dict[str, object]:
    return {
        **picked(figures or ListedFigures(), "verdict", "capacity_Ah", "alarm_count"),
        "has_figures": figures is not None and not figures.error,
    }


def _row(session: Session, lot: str, figures: ListedFigures | None) -> tuple[object, ...]:
    shown = figures and (figures.verdict_text, figures.capacity_text, figures.alarms_text)
    return (
        session.number,
        local_time(session.started_at),
        session.status,
        *(shown or ["..."] * 3),
        session.sample_count,
        clock(session.duration_s),
        session.bench,
        lot,
        session.cell_under_test or "",
        f"{session.name} (simulated)" if session.simulated else session.name,
    )
