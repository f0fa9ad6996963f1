"""Copy the store to a new file. Runs may go on meanwhile."""

import argparse
from pathlib import Path

from cellbench.app.cli.options import add_store_option
from cellbench.app.cli.outcome import Outcome
from cellbench.app.services.sessions import store_named


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("out", metavar="OUT", type=Path)
    add_store_option(parser)


def run(arguments: argparse.Namespace) -> Outcome:
    with store_named(arguments.db) as store:
        store.backup(arguments.out, arguments.progress)
    return Outcome({"out": arguments.out}, f"The store is copied to {arguments.out}.")
