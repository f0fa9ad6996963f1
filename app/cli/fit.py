"""`cellbench fit`: make a cell file from logs."""

import argparse
import math
from pathlib import Path

from cellbench.app.cli import options
from cellbench.app.cli.outcome import Outcome, text_table
from cellbench.app.cli.progress import progress_bar
from cellbench.app.reports.wording import number
from cellbench.app.services.files import refuse_overwriting
from cellbench.app.services.fitting import fit_logs
from cellbench.app.services.logs import load_log
from cellbench.estimation.cell.file import load_cell, save_cell
from cellbench.estimation.cell.fitting.fit import MODELS, FitResult
from cellbench.estimation.cell.fitting.validation import LogScore, score_log
from cellbench.estimation.core.errors import InputError
from cellbench.estimation.core.progress import portion
from cellbench.estimation.core.text import read_text, write_text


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
        help="one cell's capacity, for a pulse table from a test that does not reach empty",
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


def run(arguments: argparse.Namespace) -> Outcome:
    out: Path = arguments.out
    refuse_overwriting(out, *arguments.logs, *arguments.check)
    if both := set(arguments.logs) & set(arguments.check):
        raise InputError(f"{min(both)} cannot be both fitted and left out.")
    confirmed = _has_confirmed_limits(out)
    with progress_bar() as progress:
        left_out = {log: load_log(log, arguments.db) for log in arguments.check}
        result = fit_logs(
            arguments.logs,
            arguments.name or out.stem,
            arguments.db,
            portion(progress, 0, 0.95),
            series=arguments.series,
            parallel=arguments.parallel,
            model=arguments.model,
            capacity_Ah=arguments.capacity,
        ).result
        checks = {}
        for log, samples in left_out.items():
            progress(0.95, "Scoring the logs left out")
            checks[log] = score_log(result.cell, samples, log)
    warnings = list(result.warnings)
    if confirmed:
        backup = out.with_name(f"{out.name}.bak")
        write_text(backup, read_text(out))
        warnings.append(f"{out} had confirmed limits. The earlier file is kept as {backup}.")
    save_cell(result.cell, out)
    fields = _fields(result, checks) | {"out": str(out), "warnings": warnings}
    return Outcome(fields, _text(result, checks, warnings, out))


def _has_confirmed_limits(out: Path) -> bool:
    """Also refuses, before the work starts, to write where no cell file belongs."""
    if out.is_dir():
        raise InputError(f"{out} is a folder. Name the cell file, such as {out / 'cell.toml'}.")
    if not out.parent.is_dir():
        raise InputError(f"Cannot write {out}: there is no folder {out.parent}.")
    if not out.is_file() or not out.stat().st_size:
        return False
    try:
        return load_cell(out.resolve()).limits.confirmed
    except InputError:
        raise InputError(
            f"{out} exists and is not a readable cell file. Delete it, or choose another name."
        ) from None


def _fields(result: FitResult, checks: dict[str, LogScore]) -> dict[str, object]:
    cell = result.cell
    return {
        "capacity_Ah": cell.capacity_Ah,
        "voltage_rmse_V": result.voltage_rmse_V,
        "coulombic_efficiency": cell.coulombic_efficiency,
        "chemistry": cell.chemistry,
        "series": cell.series,
        "parallel": cell.parallel,
        "logs": [
            {
                "log": log.name,
                "kind": log.kind,
                "temperature_C": log.temperature_C,
                "start_soc": log.start_soc,
                "voltage_rmse_V": log.voltage_rmse_V,
            }
            for log in result.logs
        ],
        "checks": [
            {"log": log, "start_soc": score.start_soc, "voltage_rmse_V": score.voltage_rmse_V}
            for log, score in checks.items()
        ],
        "pulses": result.pulses,
    }


def _text(result: FitResult, checks: dict[str, LogScore], warnings: list[str], out: Path) -> str:
    cell = result.cell
    rows: list[tuple[str, str, float, float, float]] = [
        (log.name, log.kind, log.temperature_C, log.start_soc, log.voltage_rmse_V)
        for log in result.logs
    ]
    rows += [
        (log, "left out", math.nan, s.start_soc, s.voltage_rmse_V) for log, s in checks.items()
    ]
    table = text_table(
        ("Log", "Kind", "°C", "Start / %", "Error / mV"),
        (
            (log, kind, number(celsius, 0), number(100 * soc, 0), number(1000 * error_V, 1))
            for log, kind, celsius, soc, error_V in rows
        ),
    )
    lines = [
        table,
        "",
        *(f"Warning: {warning}" for warning in warnings),
        f"Wrote {out}: {cell.capacity_Ah:.4g} Ah, {1000 * result.voltage_rmse_V:.1f} mV RMS.",
    ]
    if cell.open_circuit and cell.open_circuit.coefficients_V:
        lines.append(f"The OCV curve's ε is {cell.open_circuit.epsilon:g}.")
    if not cell.limits.confirmed:
        lines.append(
            "Its limits are only what the logs show. Before a real run, check them against the "
            "data sheet and set confirmed = true."
        )
    return "\n".join(lines)
