"""Write a session's report: cell, bench, protocol, plots, cycles, health and alarms."""

import argparse
from pathlib import Path

from cellbench.app.cli.options import add_store_option, named_store
from cellbench.app.cli.outcome import Outcome
from cellbench.app.cli.progress import progress_bar
from cellbench.app.reports.session import write_report


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("session", metavar="SESSION", type=int)
    parser.add_argument("out", metavar="OUT", type=Path, help="a name ending in .pdf or .html")
    add_store_option(parser)


def run(arguments: argparse.Namespace) -> Outcome:
    with named_store(arguments) as store, progress_bar() as progress:
        write_report(store, arguments.session, arguments.out, progress)
    return Outcome({"session": arguments.session, "out": arguments.out}, f"Wrote {arguments.out}.")
