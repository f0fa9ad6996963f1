"""Delete a session for good, with its samples, estimates and alarms."""

import argparse

from cellbench.app.cli.options import add_store_option
from cellbench.app.cli.outcome import Outcome
from cellbench.app.services.sessions import store_named
from cellbench.estimation.core.errors import InputError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("session", metavar="SESSION", type=int)
    parser.add_argument("--yes", action="store_true", help="confirm: it cannot be undone")
    add_store_option(parser)


def run(arguments: argparse.Namespace) -> Outcome:
    with store_named(arguments.db) as store:
        session = store.session(arguments.session)
        if not arguments.yes:
            raise InputError(
                f"Session {session.number} is {session.name!r}, with {session.sample_count:,} "
                "samples. Add --yes to delete it for good."
            )
        store.delete(session.number)
    return Outcome({"session": session.number}, f"Session {session.number} is deleted.")
