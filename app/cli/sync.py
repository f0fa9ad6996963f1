"""Copy this bench's sessions to a lab's PostgreSQL. It is safe to repeat or interrupt."""

import argparse

from cellbench.app.cli.options import add_store_option
from cellbench.app.cli.outcome import Outcome, text_table
from cellbench.app.services.sessions import copy_to_server


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "url",
        metavar="URL",
        help="postgresql://user@host/database; the password is best kept in PGPASSWORD or .pgpass",
    )
    add_store_option(parser)


def run(arguments: argparse.Namespace) -> Outcome:
    server, copied = copy_to_server(arguments.db, arguments.url, arguments.progress)
    header = ("session", "number there", "samples added")
    rows = [(each.session, each.shared_session, each.samples) for each in copied]
    lines = [text_table(header, rows)] if copied else []
    return Outcome({"copied": copied}, "\n".join([*lines, f"{server} is up to date."]))
