"""Least, mean and greatest readings, and the charge and energy moved, in a stretch of a log."""

import argparse
import math

from cellbench.app.cli.options import add_store_option, finite_number
from cellbench.app.cli.outcome import Outcome
from cellbench.app.services.range_statistics import range_statistics


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("log", metavar="LOG", help="a file or a session's number")
    add("--from", dest="start", type=finite_number, metavar="S", help="test time, in seconds")
    add("--to", dest="end", type=finite_number, metavar="S", help="(default: the whole log)")
    parser.set_defaults(start=-math.inf, end=math.inf)
    add_store_option(parser)


def run(arguments: argparse.Namespace) -> Outcome:
    found = range_statistics(
        arguments.log, arguments.start, arguments.end, arguments.db, arguments.progress
    )
    repairs = "".join(f"Repaired: {repair}\n" for repair in found.repairs)
    return Outcome(vars(found), f"{repairs}{found}{' (simulated)' if found.simulated else ''}")
