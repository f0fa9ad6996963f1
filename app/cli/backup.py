"""Copy the store to a new file. Runs may go on meanwhile."""

import argparse
from pathlib import Path

from cellbench.app.cli.options import add_store_option, named_store
from cellbench.app.cli.outcome import Outcome
from cellbench.app.cli.progress import progress_bar


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("out", metavar="OUT", type=Path)
    add_store_option(parser)


def run(arguments: argparse.Namespace) -> Outcome:
    with named_store(arguments) as store, progress_bar() as progress:
        store.backup(arguments.out, progress)
    return Outcome({"out": arguments.out}, f"The store is copied to {arguments.out}.")
