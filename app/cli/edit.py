"""Change a session that is running, paused, stopped, tripped or interrupted: its protocol, its
parameters and variables, or the line that it goes on at. A bad change changes nothing."""

import argparse

from cellbench.app.cli.changing import add_change_arguments, change
from cellbench.app.cli.options import add_set_option, positive_integer
from cellbench.app.cli.outcome import Outcome
from cellbench.app.services.amending import Amendment
from cellbench.estimation.core.errors import InputError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_change_arguments(parser)
    revised = parser.add_argument(
        "protocol", metavar="[protocol]", help="the revised one: a file, or a bundled name"
    )
    # With nargs="?", Python 3.11 would refuse a protocol that follows an option.
    revised.required = False
    add_set_option(parser, "a new value for a parameter or a variable")
    parser.add_argument(
        "--line",
        type=positive_integer,
        metavar="N",
        help="go on at this line of the revised protocol (default: where the run is)",
    )


def run(arguments: argparse.Namespace) -> Outcome:
    if arguments.protocol is None and arguments.line is None and not arguments.set:
        raise InputError("Say what to change: a revised protocol, --set NAME=VALUE or --line N.")
    amendment = Amendment(arguments.protocol, line=arguments.line, values=dict(arguments.set))
    return change(arguments, amendment)
