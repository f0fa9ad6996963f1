"""Make a run go on at another line. One that is paused or stopped does so when it is resumed."""

import argparse

from cellbench.app.cli.changing import add_change_arguments, change
from cellbench.app.cli.options import positive_integer
from cellbench.app.cli.outcome import Outcome
from cellbench.app.services.amending import Amendment


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_change_arguments(parser)
    parser.add_argument(
        "--line", type=positive_integer, required=True, metavar="N", help="the line to go on at"
    )


def run(arguments: argparse.Namespace) -> Outcome:
    return change(arguments, Amendment(line=arguments.line))
