"""Copy the store to a new file. Runs may go on meanwhile."""

import argparse
from pathlib import Path

from cellbench.app.cli.options import add_store_option
from cellbench.app.cli.outcome import Outcome
from cellbench.app.cli.progress import progress_bar
from cellbench.db.store.store import open_store


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("out", metavar="OUT", type=Path)
    add_store_option(parser)


def run(arguments: argparse.Namespace) -> Outcome:
    with open_store(arguments.db, create=False) as store, progress_bar() as progress:
        store.backup(arguments.out, progress)
    return Outcome({"out": arguments.out}, f"The store is copied to {arguments.out}.")
