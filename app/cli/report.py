"""Write a session's report: cell, bench, protocol, plots, cycles, health and alarms."""

import argparse
from pathlib import Path

from cellbench.app.cli.options import add_store_option, positive_number
from cellbench.app.cli.outcome import Outcome
from cellbench.app.reports.session import write_report
from cellbench.app.services.sessions import store_named


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("session", metavar="SESSION", type=int)
    parser.add_argument("out", metavar="OUT", type=Path, help="a name ending in .pdf or .html")
    parser.add_argument(
        "--rated", type=positive_number, metavar="AH", help="the capacity that is 100 %% SOH"
    )
    parser.add_argument(
        "--mass", type=positive_number, metavar="G", help="the active mass in grams, for mAh/g"
    )
    parser.add_argument(
        "--appendix", action="store_true", help="add the bench and cell files as they were stored"
    )
    add_store_option(parser)


def run(arguments: argparse.Namespace) -> Outcome:
    with store_named(arguments.db) as store:
        write_report(
            store,
            arguments.session,
            arguments.out,
            arguments.progress,
            rated_Ah=arguments.rated,
            mass_g=arguments.mass,
            appendix=arguments.appendix,
        )
    return Outcome({"session": arguments.session, "out": arguments.out}, f"Wrote {arguments.out}.")
