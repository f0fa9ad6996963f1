"""Open the window with a simulated run under way, in which a fault is injected and caught."""

import argparse

from cellbench.app.cli import window
from cellbench.app.cli.outcome import Outcome


def add_arguments(parser: argparse.ArgumentParser) -> None:
    window.add_arguments(parser)


def run(arguments: argparse.Namespace) -> Outcome:
    return window.run(arguments, demo=True)
