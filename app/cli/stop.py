"""Stop a run, with every output off."""

import argparse

from cellbench.app.cli.following import add_session_argument, outcome_of
from cellbench.app.cli.options import add_store_option
from cellbench.app.cli.outcome import Outcome
from cellbench.app.engine.states import State
from cellbench.app.services.runs import live_run, stop_run, trip_every_run


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_session_argument(parser)
    parser.add_argument(
        "--emergency", action="store_true", help="trip the run; without a session, every run"
    )
    parser.add_argument(
        "--disconnected",
        action="store_true",
        help="you have disconnected the cell: end the attempts to switch an output off",
    )
    add_store_option(parser)


def run(arguments: argparse.Namespace) -> Outcome:
    if arguments.disconnected:
        (client := live_run(arguments.session, arguments.db)).give_up()
        return outcome_of(client.status())
    if arguments.emergency and arguments.session is None:
        statuses = trip_every_run()
        lines = [outcome_of(status).text for status in statuses] or ["Nothing is running."]
        fields = {"status": State.TRIPPED, "sessions": [each.session for each in statuses]}
        return Outcome(fields, "\n".join(lines))
    return outcome_of(stop_run(live_run(arguments.session, arguments.db), arguments.emergency))
