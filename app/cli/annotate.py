"""Change what is written about a session. Its measurements are never changed."""

import argparse

from cellbench.app.cli.options import add_store_option
from cellbench.app.cli.outcome import Outcome, picked
from cellbench.app.cli.sessions import session_fields
from cellbench.app.services.filing import file_under_lot, proposed_serials
from cellbench.app.services.sessions import acknowledge, store_named


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("session", metavar="SESSION", type=int)
    parser.add_argument("--name")
    parser.add_argument("--notes")
    parser.add_argument("--tags", metavar="A,B", help="replace the tags")
    parser.add_argument("--cell-under-test", metavar="NAME", help="the physical cell")
    parser.add_argument(
        "--lot", help="file its cell under this lot; without a cell, it gets one after its name"
    )
    parser.add_argument(
        "--healthy",
        action=argparse.BooleanOptionalAction,
        help="whether detectors may be calibrated on it",
    )
    parser.add_argument("--acknowledge", action="store_true", help="mark its alarms as seen")
    add_store_option(parser)


def run(arguments: argparse.Namespace) -> Outcome:
    with store_named(arguments.db) as store:
        tags = None if arguments.tags is None else arguments.tags.split(",")
        written = picked(arguments, "name", "notes", "healthy", "cell_under_test")
        if arguments.lot is not None:
            # First, so that a refusal changes nothing.
            serials = proposed_serials([store.session(arguments.session)])
            if arguments.cell_under_test is not None:
                serials[arguments.session] = arguments.cell_under_test
            file_under_lot(store, serials, arguments.lot)
        store.annotate(arguments.session, tags=tags, **written)
        if arguments.acknowledge:
            acknowledge(store, arguments.session, store.alarms(arguments.session))
        session = store.session(arguments.session)
        cell = store.cell(session.cell_under_test or "")
    filed = f" Its cell '{cell.serial}' is in the lot '{cell.lot}'." if arguments.lot else ""
    text = f"Session {session.number} is updated.{filed}"
    return Outcome(session_fields(session, cell.lot), text)
