"""`cellbench fit`: make a cell file from logs."""

import argparse
from pathlib import Path

from cellbench.app.cli.options import add_store_option
from cellbench.app.cli.outcome import Outcome, text_table
from cellbench.app.cli.progress import progress_bar
from cellbench.app.engine.logs import load_log
from cellbench.estimation.cell.file import save_cell
from cellbench.estimation.cell.fitting.fit import fit_cell


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("logs", nargs="+", metavar="LOG", help="files or session numbers")
    parser.add_argument("--out", required=True, type=Path, metavar="CELL.toml")
    add_store_option(parser)


def run(arguments: argparse.Namespace) -> Outcome:
    with progress_bar() as progress:
        logs = {log: load_log(log, arguments.db) for log in arguments.logs}
        result = fit_cell(logs, arguments.out.stem, progress)
    save_cell(result.cell, arguments.out)
    fields = {
        "capacity_Ah": result.cell.capacity_Ah,
        "voltage_rmse_V": result.voltage_rmse_V,
        "warnings": result.warnings,
    }
    rows = [(log.name, log.kind, f"{1000 * log.voltage_rmse_V:.1f}") for log in result.logs]
    return Outcome(fields, text_table(("Log", "Kind", "Error / mV"), rows))
