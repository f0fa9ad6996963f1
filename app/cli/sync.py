"""Copy this bench's sessions to a lab's PostgreSQL. It is safe to repeat or interrupt."""

import argparse
from contextlib import closing

from cellbench.app.cli.options import add_store_option
from cellbench.app.cli.outcome import Outcome, text_table
from cellbench.app.cli.progress import progress_bar
from cellbench.db.store.server import open_server
from cellbench.db.store.store import open_database
from cellbench.db.store.sync import sync


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "url",
        metavar="URL",
        help="postgresql://user@host/database; the password is best kept in PGPASSWORD or .pgpass",
    )
    add_store_option(parser)


def run(arguments: argparse.Namespace) -> Outcome:
    with (
        closing(open_database(arguments.db, create=False)) as own,
        closing(open_server(arguments.url)) as shared,
        progress_bar() as progress,
    ):
        copied = sync(own, shared, progress)
    header = ("session", "number there", "samples added")
    rows = [(each.session, each.shared_session, each.samples) for each in copied]
    lines = [text_table(header, rows)] if copied else []
    return Outcome({"copied": copied}, "\n".join([*lines, f"{shared.name} is up to date."]))
