"""Change what is written about a session. Its measurements are never changed."""

import argparse

from cellbench.app.cli.options import add_store_option
from cellbench.app.cli.outcome import Outcome, picked
from cellbench.app.cli.sessions import session_fields
from cellbench.app.services.sessions import acknowledge, store_named


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("session", metavar="SESSION", type=int)
    parser.add_argument("--name")
    parser.add_argument("--notes")
    parser.add_argument("--tags", metavar="A,B", help="replace the tags")
    parser.add_argument("--cell-under-test", metavar="NAME", help="the physical cell")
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
        store.annotate(arguments.session, tags=tags, **written)
        if arguments.acknowledge:
            acknowledge(store, arguments.session, store.alarms(arguments.session))
        session = store.session(arguments.session)
    return Outcome(session_fields(session), f"Session {session.number} is updated.")
