"""Pause a run. Its outputs go off, and its limits are still checked."""

import argparse
from dataclasses import replace

from cellbench.app.cli.following import add_session_argument, outcome_of
from cellbench.app.cli.options import add_store_option
from cellbench.app.cli.outcome import Outcome
from cellbench.app.services.runs import live_run


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_session_argument(parser)
    parser.add_argument(
        "--after",
        choices=("step", "cycle"),
        default="",
        help="pause at the end of this step or cycle; 'resume' withdraws that",
    )
    add_store_option(parser)


def run(arguments: argparse.Namespace) -> Outcome:
    client = live_run(arguments.session, arguments.db)
    client.pause(arguments.after)
    outcome = outcome_of(status := client.status())
    if not status.pause_after:
        return outcome
    pending = f"It will pause at the end of this {status.pause_after}."
    if status.state == "running":
        pending += f" 'cellbench resume {status.session}' withdraws that."
    return replace(outcome, text=f"{outcome.text} {pending}")
