"""Stop a run, or the watch over its hot cell, and read every output back off."""

import argparse

from cellbench.app.cli.following import add_session_argument, outcome_of
from cellbench.app.cli.options import add_store_option
from cellbench.app.cli.outcome import Outcome
from cellbench.app.engine.states import State
from cellbench.app.services.runs import declare_disconnected, live_run, stop_run, trip_every_run


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_session_argument(parser)
    parser.add_argument(
        "--emergency",
        action="store_true",
        help="trip the run; without a session, every run of yours, and switch off after dead ones",
    )
    parser.add_argument(
        "--disconnected",
        action="store_true",
        help="you have disconnected the cell: end the attempts to switch an output off",
    )
    add_store_option(parser)


def run(arguments: argparse.Namespace) -> Outcome:
    if arguments.disconnected:
        return outcome_of(declare_disconnected(arguments.session, arguments.db)[-1])
    if arguments.emergency and arguments.session is None:
        statuses = trip_every_run()
        lines = [f"{each.channel}: all off. {outcome_of(each).text}" for each in statuses]
        fields = {"status": State.TRIPPED, "sessions": [each.session for each in statuses]}
        return Outcome(fields, "\n".join(lines) or "No run is under way, and none was left on.")
    client = live_run(arguments.session, arguments.db, or_left_on=True)
    return outcome_of(stop_run(client, arguments.emergency))
