"""Raise a cell's fault thresholds until healthy logs are quiet."""

import argparse
from pathlib import Path

from cellbench.app.cli.options import add_store_option
from cellbench.app.cli.outcome import Outcome, text_table
from cellbench.app.services.calibration import calibrate_cell_file


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "logs",
        nargs="*",
        metavar="LOG",
        help="healthy files or session numbers (default: the cell's sessions marked healthy)",
    )
    parser.add_argument("--cell", required=True, help="a cell file or name")
    parser.add_argument(
        "--out",
        type=Path,
        metavar="CELL.toml",
        help="default: the cell's own file, or for a bundled cell a copy in your data folder",
    )
    add_store_option(parser)


def run(arguments: argparse.Namespace) -> Outcome:
    result = calibrate_cell_file(
        arguments.cell, arguments.logs, arguments.out, arguments.db, arguments.progress
    )
    rows = [
        (name, f"{result.thresholds_before[name]:g}", f"{value:g}")
        for name, value in result.thresholds.items()
    ]
    lines = [
        text_table(("threshold", "before", "now"), rows),
        *result.warnings,
        f"Calibrated on {result.duration_s / 3600:.1f} h of logs, and saved as {result.out}",
    ]
    return Outcome(vars(result), "\n".join(lines))
