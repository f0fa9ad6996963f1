"""Stop a run, with every output off."""

import argparse

from cellbench.app.cli.following import add_session_argument, live_run, outcome_of
from cellbench.app.cli.options import add_store_option
from cellbench.app.cli.outcome import Outcome
from cellbench.app.engine.processes.client import active_runs, emergency_stop_all
from cellbench.app.engine.states import State
from cellbench.estimation.core.errors import CellbenchError

_ENDS_WITHIN_S = 120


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
        clients = active_runs()
        emergency_stop_all()
    else:
        clients = [live_run(arguments.session, arguments.db)]
        if arguments.emergency:
            clients[0].emergency_stop()
        else:
            clients[0].stop()
    statuses = [client.wait(_ENDS_WITHIN_S) for client in clients]
    for status in statuses:
        if status.outputs_unconfirmed or not status.state.ended:
            raise CellbenchError(status.outputs_unconfirmed or "The run has not ended yet.")
    if arguments.emergency and arguments.session is None:
        lines = [outcome_of(status).text for status in statuses] or ["Nothing is running."]
        fields = {"status": State.TRIPPED, "sessions": [each.session for each in statuses]}
        return Outcome(fields, "\n".join(lines))
    return outcome_of(statuses[0])
