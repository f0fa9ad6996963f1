"""`cellbench pybamm`: export a cell to PyBaMM's Thevenin model."""

import argparse
from pathlib import Path

from cellbench.app.cli import options
from cellbench.app.cli.outcome import Outcome, text_table
from cellbench.app.services.pybamm_export import LOSS_HEADER, export_pybamm, usage
from cellbench.estimation.cell.file import load_cell
from cellbench.estimation.cell.tables import ROOM_TEMPERATURE_C


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("cell", metavar="CELL", help="a cell file or name")
    parser.add_argument("--out", required=True, type=Path, metavar="FILE.json")
    parser.add_argument(
        "--temperature",
        type=options.finite_number,
        default=ROOM_TEMPERATURE_C,
        metavar="CELSIUS",
        help=f"of the OCV, and of the simulation (default: {ROOM_TEMPERATURE_C:g})",
    )


def run(arguments: argparse.Namespace) -> Outcome:
    out = arguments.out
    export = export_pybamm(load_cell(arguments.cell), out, arguments.temperature)
    lines = [text_table(LOSS_HEADER, export.loss_rows), "", *export.notes]
    lines += [f"Wrote {out}. Load it with:", "", usage(str(out))]
    return Outcome(vars(export) | {"out": out}, "\n".join(lines))
