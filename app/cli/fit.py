"""`cellbench fit`: make a cell file from logs."""

import argparse
import math
from pathlib import Path

from cellbench.app.cli import options
from cellbench.app.cli.outcome import Outcome, picked, text_table
from cellbench.app.reports.quantities import quantity
from cellbench.app.reports.wording import number
from cellbench.app.services.fitting import MODELS, FitResult, LogScore, fit_to_file
from cellbench.estimation.cell.thermal import calibrated_thermal
from cellbench.estimation.core.errors import InputError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("logs", nargs="+", metavar="LOG", help="files or session numbers")
    parser.add_argument("--out", required=True, type=Path, metavar="CELL.toml")
    parser.add_argument("--name", help="the cell's name (default: that of the output file)")
    parser.add_argument(
        "--check",
        nargs="+",
        action="extend",
        default=[],
        metavar="LOG",
        help="logs to leave out of the fit and measure the model's error on",
    )
    parser.add_argument("--model", choices=MODELS, default=MODELS[0], help="(default: tables)")
    parser.add_argument(
        "--capacity",
        type=options.positive_number,
        metavar="AH",
        help="one cell's capacity; with it, no log need run from full to empty",
    )
    parser.add_argument(
        "--soc0",
        type=_start,
        action="append",
        default=[],
        metavar="[LOG=]X",
        help="the SOC, from 0 to 1, at which that log begins, or every log; may be repeated",
    )
    parser.add_argument(
        "--rated",
        type=options.positive_number,
        metavar="AH",
        help="one cell's rated capacity, which C-rates refer to (default: that of the runs' cell, "
        "or of the file that is replaced)",
    )
    parser.add_argument(
        "--mass", type=options.positive_number, metavar="G", help="one cell's active mass"
    )
    parser.add_argument(
        "--series",
        type=options.positive_integer,
        metavar="N",
        help="cells in series, if the logs are of a pack (default: the number of cell taps, or 1)",
    )
    parser.add_argument(
        "--parallel", type=options.positive_integer, metavar="N", help="cells in parallel"
    )
    options.add_store_option(parser)


def _start(text: str) -> tuple[str, float]:
    log, _, soc = text.rpartition("=")
    return log, options.fraction(soc)


def _starts(given: list[tuple[str, float]], logs: list[str]) -> dict[str, float]:
    """A value with a log's name outranks the one for all."""
    starts: dict[str, float] = {}
    for log, soc in given:
        if starts.setdefault(log, soc) != soc:
            raise InputError(f"--soc0 has two values for {log or 'every log'}.")
    return dict.fromkeys(logs, starts.pop("")) | starts if "" in starts else starts


def run(arguments: argparse.Namespace) -> Outcome:
    result, checks = fit_to_file(
        arguments.logs,
        arguments.out,
        arguments.check,
        arguments.db,
        arguments.progress,
        arguments.name,
        series=arguments.series,
        parallel=arguments.parallel,
        model=arguments.model,
        capacity_Ah=arguments.capacity,
        soc0=_starts(arguments.soc0, arguments.logs),
        rated_Ah=arguments.rated,
        mass_g=arguments.mass,
    )
    fields = _fields(result, checks) | {"out": arguments.out, "warnings": result.warnings}
    return Outcome(fields, _text(result, checks, arguments.out))


def _fields(result: FitResult, checks: dict[str, LogScore]) -> dict[str, object]:
    errors = "start_soc", "voltage_rmse_V"
    return {
        "capacity_Ah": result.cell.capacity_Ah,
        **picked(result.cell, "rated_capacity_Ah", "mass_g"),
        "voltage_rmse_V": result.voltage_rmse_V,
        **picked(result, "left_out_rmse_V", "left_out_soc", "not_known"),
        "scope": result.scope._asdict(),
        **picked(result.cell, "coulombic_efficiency", "chemistry", "series", "parallel"),
        "logs": [
            {"log": log.name, **picked(log, "kind", "temperature_C", *errors, "left_out_rmse_V")}
            for log in result.logs
        ],
        "checks": [{"log": log, **picked(score, *errors)} for log, score in checks.items()],
        "pulses": result.pulses,
        "thermal": result.cell.calibration.get("thermal"),
    }


def _text(result: FitResult, checks: dict[str, LogScore], out: Path) -> str:
    cell = result.cell
    rows: list[tuple[str, str, float, float, float, float | None]] = [
        (
            log.name,
            log.kind,
            log.temperature_C,
            log.start_soc,
            log.voltage_rmse_V,
            log.left_out_rmse_V,
        )
        for log in result.logs
    ]
    rows += [
        (log, "left out", math.nan, score.start_soc, math.nan, score.voltage_rmse_V)
        for log, score in checks.items()
    ]
    table = text_table(
        ("Log", "Kind", "°C", "Start / %", "Fitted / mV", "Left out / mV"),
        (
            (log, kind, number(celsius, 0), number(100 * soc, 0), *map(_millivolts, errors_V))
            for log, kind, celsius, soc, *errors_V in rows
        ),
    )
    lines = [
        table,
        "",
        *(f"Warning: {warning}" for warning in result.warnings),
        f"Wrote {out}: {quantity(cell.capacity_Ah, 'Ah')}.",
        result.error_in_words,
        result.not_known_in_words,
    ]
    if cell.rated_capacity_Ah:
        lines.append(f"C-rates use its rated capacity, {quantity(cell.rated_capacity_Ah, 'Ah')}.")
    if cell.mass_g:
        specific = f"{1000 * cell.capacity_Ah / cell.mass_g:.4g} mAh/g"
        lines.append(f"Its active mass is {quantity(cell.mass_g, 'g')}, which gives {specific}.")
    if cell.open_circuit and cell.open_circuit.coefficients_V:
        lines.append(f"The OCV curve's ε is {cell.open_circuit.epsilon:g}.")
    if thermal := calibrated_thermal(cell):
        lines.append(
            f"It warms by 1 °C for every {thermal.heat_capacity_J_per_K(cell):.3g} J, and cools "
            f"with a time constant of {thermal.cooling_s / 60:.3g} min."
        )
    if not cell.limits.confirmed:
        lines.append(
            "Its limits are only what the logs show. Before a real run, check them against the "
            "data sheet and set confirmed = true."
        )
    return "\n".join(lines)


def _millivolts(error_V: float | None) -> str:
    return number(math.nan if error_V is None else 1000 * error_V, 1)
