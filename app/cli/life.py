"""Total cycles to the end of life with a 90 % interval, for a table's cells or the store's."""

import argparse
import math
from pathlib import Path

from cellbench.app.cli.options import add_store_option, fraction, positive_number
from cellbench.app.cli.outcome import Outcome, picked, text_table
from cellbench.app.services.life import CellLife, forecast_cells, forecast_table
from cellbench.estimation.core.errors import InputError
from cellbench.estimation.health.history import DEFAULT_END_OF_LIFE

_HEADER = ("Cell", "Last cycle", "Life", "Low end", "High end", "Knee", "Rests on")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "table",
        nargs="?",
        type=Path,
        metavar="TABLE",
        help="a file with the columns 'Cell', 'Cycle Count / 1' and 'Discharge Capacity / Ah'",
    )
    parser.add_argument("--lot", help="instead of TABLE: the cells of that lot")
    parser.add_argument(
        "--cell-under-test",
        action="append",
        default=[],
        metavar="SERIAL",
        help="instead of TABLE: all sessions of that cell; may be given several times",
    )
    end = parser.add_mutually_exclusive_group()
    end.add_argument(
        "--end-of-life-ah", type=positive_number, metavar="AH", help="the capacity that ends a life"
    )
    end.add_argument(
        "--end-of-life",
        type=fraction,
        default=DEFAULT_END_OF_LIFE,
        metavar="SOH",
        help="or that share of a run's rated capacity, or else of a cell's first capacity "
        "(default: %(default)s)",
    )
    like = parser.add_mutually_exclusive_group()
    like.add_argument("--like", type=Path, metavar="TABLE", help="the whole curves of like cells")
    like.add_argument(
        "--like-lot",
        metavar="LOT",
        help="or those of that lot (default for the store's cells: their own type or lot)",
    )
    add_store_option(parser)


def run(arguments: argparse.Namespace) -> Outcome:
    if (arguments.table is not None) == bool(arguments.lot or arguments.cell_under_test):
        raise InputError(
            "Give either a table, or --lot or --cell-under-test. See 'cellbench life --help'."
        )
    common = picked(arguments, "like", "end_of_life", "like_lot", "db", "progress")
    common["end_of_life_Ah"] = arguments.end_of_life_ah
    if arguments.table:
        cells = forecast_table(arguments.table, **common)
    else:
        cells = forecast_cells(arguments.cell_under_test, arguments.lot, **common)
    lines = [text_table(_HEADER, map(_row, cells), 0), "", "Total cycles, with a 90 % interval."]
    if any(math.isinf(cell.life_cycles) for cell in cells):
        lines.append("A life is unbounded while the cell has not begun to fade.")
    if arguments.table and not (arguments.like or arguments.like_lot):
        lines.append("Finished cells of the same type make it much surer: give them with --like.")
    return Outcome({"cells": cells}, "\n".join(lines))


def _row(cell: CellLife) -> list[object]:
    name = f"{cell.cell} (simulated)" if cell.simulated else cell.cell
    lives = cell.life_cycles, cell.life_low, cell.life_high
    return [name, cell.last_cycle, *lives, cell.knee_cycle, cell.rests_on]
