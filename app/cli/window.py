"""Open the window, and attach to any runs under way."""

import argparse

from cellbench.app.cli.options import add_store_option
from cellbench.app.cli.outcome import Outcome
from cellbench.app.gui.shell.display import require_display
from cellbench.app.services.sessions import store_named


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_store_option(parser)


def run(arguments: argparse.Namespace, demo: bool = False) -> Outcome:
    require_display()
    if arguments.db is not None:
        # A file that is not a store is refused here, as by every other command.
        store_named(arguments.db, create=True).close()
    from cellbench.app.gui.shell.application import run_window

    run_window(arguments.db, demo)
    return Outcome({}, "")
