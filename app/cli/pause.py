"""Pause a run. Its outputs go off, and its limits are still checked."""

import argparse

from cellbench.app.cli.following import add_session_argument, outcome_of
from cellbench.app.cli.options import add_store_option
from cellbench.app.cli.outcome import Outcome
from cellbench.app.services.runs import live_run


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_session_argument(parser)
    add_store_option(parser)


def run(arguments: argparse.Namespace) -> Outcome:
    client = live_run(arguments.session, arguments.db)
    client.pause()
    return outcome_of(client.status())
