"""Continue a run that is paused or waits for you, or withdraw a pause that is still to come. A
stopped, tripped or interrupted session passes the start checks again, and then runs under this
command from its step and counters."""

import argparse

from cellbench.app.cli.following import (
    add_run_options,
    add_session_argument,
    outcome_of,
    run_to_its_end,
)
from cellbench.app.cli.options import add_store_option
from cellbench.app.cli.outcome import Outcome
from cellbench.app.engine.request import RunRequest
from cellbench.app.services.runs import find_run, go_on, live_run


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_session_argument(parser)
    parser.add_argument("--skip-step", action="store_true", help="go on with the next step")
    parser.add_argument(
        "--accept-changes",
        action="store_true",
        help="go on although the bench is not as the run left it",
    )
    add_run_options(parser)
    add_store_option(parser)


def run(arguments: argparse.Namespace) -> Outcome:
    session, db = arguments.session, arguments.db
    if session is not None and find_run(session, db) is None:
        request = RunRequest(
            resume_session=session,
            skip_step=arguments.skip_step,
            accept_changes=arguments.accept_changes,
            wait_until_cool=arguments.wait_until_cool,
            db=db,
            speed=arguments.speed,
            webhook=arguments.webhook,
        )
        return run_to_its_end(request, arguments.progress)
    return outcome_of(go_on(live_run(session, db), arguments.skip_step))
