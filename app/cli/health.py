"""Capacity, efficiency, resistance and remaining life, from logs of one cell, oldest first."""

import argparse
import math
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from cellbench.app.cli.options import add_store_option, fraction, positive_number
from cellbench.app.cli.outcome import Outcome, picked, text_table
from cellbench.app.services.files import require_table_name, save_table
from cellbench.app.services.health import LOG_TABLES, cell_sessions, discharge_capacity, read_health
from cellbench.estimation.cell.file import load_cell
from cellbench.estimation.core.arrays import Floats
from cellbench.estimation.core.errors import InputError
from cellbench.estimation.health import labels
from cellbench.estimation.health.history import DEFAULT_END_OF_LIFE
from cellbench.estimation.health.summary import HealthSummary, describe_life, summarise

_PRINTED_ROWS = 40
# Left to --out and --json, so that a row fits a terminal.
_UNPRINTED = (labels.LOG, "End Time / s", "Throughput / Ah", labels.RESISTANCE_SOH)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("logs", nargs="*", metavar="LOG", help="files or session numbers")
    parser.add_argument(
        "--cell-under-test", metavar="NAME", help="instead of LOG: all sessions of that cell"
    )
    parser.add_argument(
        "--table", choices=("cycles", *LOG_TABLES), default="cycles", help="default: %(default)s"
    )
    parser.add_argument("--out", type=Path, help="write the table as CSV, Parquet or xlsx")
    parser.add_argument(
        "--rated",
        type=positive_number,
        metavar="AH",
        help="the capacity that is 100 %% SOH (default: the first full discharge)",
    )
    parser.add_argument(
        "--end-of-life",
        type=fraction,
        default=DEFAULT_END_OF_LIFE,
        metavar="SOH",
        help="the SOH to forecast the cycles to (default: %(default)s)",
    )
    parser.add_argument(
        "--delay",
        type=positive_number,
        action="append",
        metavar="SECONDS",
        help="a delay of the DC resistance; repeat it for more (default: 1, 10 and 30)",
    )
    parser.add_argument("--cell", help="a cell file or name: adds the capacity by EM")
    add_store_option(parser)


def run(arguments: argparse.Namespace) -> Outcome:
    if bool(arguments.logs) == (arguments.cell_under_test is not None):
        raise InputError("Give either logs or --cell-under-test. See 'cellbench health --help'.")
    require_table_name(arguments.out, *arguments.logs)
    cell = load_cell(arguments.cell) if arguments.cell else None
    health = read_health(
        arguments.logs or cell_sessions(arguments.cell_under_test, arguments.db),
        arguments.db,
        arguments.progress,
        table=arguments.table,
        delays_s=arguments.delay,
        rated_Ah=arguments.rated,
    )
    save_table(health.table, arguments.out)
    summary = summarise(health.history, arguments.end_of_life)
    fields = vars(summary) | picked(health, "simulated", "repairs", "table")
    lines = [*(f"Repaired: {repair}" for repair in health.repairs), _as_text(health.table), ""]
    lines += _describe(summary, health.simulated)
    if cell is not None:
        found = discharge_capacity(cell, health.last_discharge)
        found_Ah, std_Ah = found.capacity_Ah, found.capacity_std_Ah
        fields |= {"em_capacity_Ah": found_Ah, "em_capacity_std_Ah": std_Ah}
        lines.append(f"Capacity by EM, last discharge: {found_Ah:.4g} ± {2 * std_Ah:.2g} Ah (2σ)")
    return Outcome(fields, "\n".join(lines))


def _as_text(table: dict[str, Floats]) -> str:
    count = len(next(iter(table.values())))
    rows = np.unique(np.linspace(0, count - 1, min(count, _PRINTED_ROWS)).round().astype(int))
    shown = {
        label: values[rows]
        for label, values in table.items()
        if label not in _UNPRINTED and np.isfinite(values).any()
    }
    if not shown:
        return "The table is empty."
    header = zip(*map(_heading, shown), strict=True)
    cells = zip(*shown.values(), strict=True)
    text = text_table(next(header), [*header, *cells])
    cut = f"\n{len(rows)} of {count:,} rows are shown; --out writes them all."
    return text + cut * (len(rows) < count)


def _heading(label: str) -> Sequence[str]:
    """Three short lines."""
    quantity, unit = label.split(" / ")
    first, _, rest = quantity.partition(" ")
    return first, rest, "" if unit == "1" else unit


def _describe(summary: HealthSummary, simulated: bool) -> list[str]:
    origin = " (simulated)" if simulated else ""
    lines = [f"Cycles{origin}: {summary.cycles}, with {summary.throughput_Ah:.4g} Ah of throughput"]
    if math.isfinite(summary.capacity_Ah):
        lines.append(f"Capacity: {summary.capacity_Ah:.4g} Ah, SOH {100 * summary.soh:.1f} %")
    if math.isfinite(summary.resistance_ohm):
        lines.append(
            f"Resistance after {summary.resistance_delay_s:g} s: "
            f"{1000 * summary.resistance_ohm:.4g} mΩ, SOH {100 * summary.resistance_soh:.1f} %"
        )
    return [*lines, describe_life(summary)]
