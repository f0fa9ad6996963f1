"""Write a session's report: cell, bench, protocol, plots, cycles, health and alarms."""

import argparse
from pathlib import Path

from cellbench.app.cli.options import add_store_option
from cellbench.app.cli.outcome import Outcome
from cellbench.app.reports.session import write_report
from cellbench.app.services.sessions import store_named


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("session", metavar="SESSION", type=int)
    parser.add_argument("out", metavar="OUT", type=Path, help="a name ending in .pdf or .html")
    add_store_option(parser)


def run(arguments: argparse.Namespace) -> Outcome:
    with store_named(arguments.db) as store:
        write_report(store, arguments.session, arguments.out, arguments.progress)
    return Outcome({"session": arguments.session, "out": arguments.out}, f"Wrote {arguments.out}.")
