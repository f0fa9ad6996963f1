"""Capacity, efficiency, resistance and remaining life, from logs of one cell, oldest first."""

import argparse
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from cellbench.app.cli.options import add_store_option, fraction, positive_number
from cellbench.app.cli.outcome import Outcome, picked, text_table
from cellbench.app.reports.wording import counted
from cellbench.app.services.files import require_table_name, save_table
from cellbench.app.services.health import (
    LOG_TABLES,
    Health,
    cell_sessions,
    discharge_capacity,
    read_health,
)
from cellbench.app.services.life import forecast_logs
from cellbench.estimation.cell.file import load_cell
from cellbench.estimation.core.arrays import Floats
from cellbench.estimation.core.errors import InputError
from cellbench.estimation.core.units import in_words, unit_for
from cellbench.estimation.health import labels
from cellbench.estimation.health.history import DEFAULT_END_OF_LIFE, CellHistory
from cellbench.estimation.health.series import Series
from cellbench.estimation.health.summary import (
    HealthSummary,
    describe_capacity,
    describe_life,
    describe_resistance,
    describe_soh,
    summarise,
)
from cellbench.estimation.logs import tables

_PRINTED_ROWS = 40
# Left to --out and --json, so that a row fits a terminal.
_UNPRINTED = (
    labels.LOG,
    "End Time / s",
    "Charge Energy / Wh",
    "Mean Voltage / V",
    "Throughput / Ah",
    tables.DISCHARGE_TEMPERATURE,
    tables.FROM_COUNTER,
    labels.SERIES,
    labels.CHECK_UP,
    labels.RETENTION,
    labels.RESISTANCE_SOH,
)
_HEALTH_FIELDS = ("simulated", "repairs", "charge_source", "charge_notes", "table")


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
        help="the capacity that is 100 %% SOH (default: a run's rated capacity, or else the "
        "first like discharge)",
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
    parser.add_argument(
        "--mass", type=positive_number, metavar="G", help="the active mass: adds mAh/g"
    )
    parser.add_argument("--cell", help="a cell file or name: adds the capacity by EM")
    add_store_option(parser)


def run(arguments: argparse.Namespace) -> Outcome:
    if bool(arguments.logs) == (arguments.cell_under_test is not None):
        raise InputError("Give either logs or --cell-under-test. See 'cellbench health --help'.")
    require_table_name(arguments.out, *arguments.logs)
    cell = load_cell(arguments.cell) if arguments.cell else None
    logs = arguments.logs or cell_sessions(arguments.cell_under_test, arguments.db)
    health = read_health(
        logs,
        arguments.db,
        arguments.progress,
        table=arguments.table,
        delays_s=arguments.delay,
        rated_Ah=arguments.rated,
        mass_g=arguments.mass,
    )
    save_table(health.table, arguments.out)
    end_of_life = arguments.end_of_life
    life = forecast_logs(logs, arguments.db, health.history, end_of_life, arguments.progress)
    summary = summarise(health.history, end_of_life, life)
    fields = vars(summary) | picked(health, *_HEALTH_FIELDS)
    fields["series"] = [_series_fields(health.history, each) for each in health.history.series]
    lines = [*(f"Repaired: {repair}" for repair in health.repairs), _as_text(health.table), ""]
    lines += [*health.charge_notes, *_describe(summary, health)]
    if cell is not None:
        found = discharge_capacity(cell, health.last_discharge)
        found_Ah, std_Ah = found.capacity_Ah, found.capacity_std_Ah
        fields |= {"em_capacity_Ah": found_Ah, "em_capacity_std_Ah": std_Ah}
        band = f"{in_words(found_Ah, 'Ah')} ± {in_words(2 * std_Ah, 'Ah', 2)}"
        lines.append(f"Capacity by EM, last discharge: {band} (2σ)")
    return Outcome(fields, "\n".join(lines))


def _as_text(table: dict[str, Floats]) -> str:
    count = len(next(iter(table.values())))
    rows = np.unique(np.linspace(0, count - 1, min(count, _PRINTED_ROWS)).round().astype(int))
    shown = dict(
        _in_its_unit(label, values[rows])
        for label, values in table.items()
        if label not in _UNPRINTED and np.isfinite(values).any()
    )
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


def _in_its_unit(label: str, values: Floats) -> tuple[str, Floats]:
    quantity, base = label.split(" / ")
    if base not in ("A", "Ah", "Wh"):
        return label, values
    unit = unit_for(float(np.fmax.reduce(np.abs(values))), base)
    return f"{quantity} / {unit.name}", unit.factor * values


def _series_fields(history: CellHistory, series: Series) -> dict[str, object]:
    last = series.cycles[-1]
    return {
        "current_A": series.kind.current_A,
        "temperature_C": series.kind.temperature_C,
        "cut_off_V": series.kind.cut_off_V,
        "check_up": series.is_check_up,
        "discharges": len(series.cycles),
        "capacity_Ah": history.capacity_Ah[last],
        "retention": history.retention[last],
    }


def _describe(summary: HealthSummary, health: Health) -> list[str]:
    origin, history = " (simulated)" if health.simulated else "", health.history
    throughput = in_words(summary.throughput_Ah, "Ah")
    lines = [f"Cycles{origin}: {summary.cycles}, with {throughput} of throughput"]
    if len(history.series) > 1:
        lines += [
            f"  {counted(len(each.cycles), 'check-up' if each.is_check_up else 'full discharge')} "
            f"at {each.name}, the last of {in_words(history.capacity_Ah[each.cycles[-1]], 'Ah')}"
            for each in history.series[:_PRINTED_ROWS]
        ]
    describers = (describe_capacity, describe_soh, describe_resistance, describe_life)
    return [*lines, *(describe(summary) for describe in describers)]
