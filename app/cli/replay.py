"""Run the estimators and detectors over a log, causally, as if it were live."""

import argparse
from pathlib import Path

from cellbench.app.cli.options import add_store_option, fraction
from cellbench.app.cli.outcome import Outcome, text_table
from cellbench.app.reports.verdicts import Verdicts, in_sentences
from cellbench.app.services.logs import Log
from cellbench.app.services.replay import ReplaySummary, replay_log
from cellbench.estimation.core.errors import InputError
from cellbench.estimation.monitor.settings import MonitorSettings
from cellbench.estimation.soc.registry import DEFAULT_ESTIMATOR, ESTIMATOR_NAMES


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("log", metavar="LOG", help="a file or a session's number")
    add_monitor_options(parser)
    parser.add_argument("--out", metavar="CSV", type=Path, help="write the estimates of each row")
    parser.add_argument(
        "--all-columns",
        action="store_true",
        help="with --out: residuals, detector statistics, health, power and circuit too",
    )
    parser.add_argument(
        "--smooth", action="store_true", help="with --out: add the SOC in hindsight"
    )
    parser.add_argument(
        "--inject",
        metavar="FAULT",
        action="append",
        default=[],
        help="add a fault to a copy of the log, such as voltage_offset=0.05,at=600,for=60",
    )
    parser.add_argument("--save", action="store_true", help="keep the result with the session")
    add_store_option(parser)


def add_monitor_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--cell", help="a cell file or name (default: the session's)")
    parser.add_argument(
        "--estimator",
        metavar="NAME",
        action="append",
        default=[],
        help=f"{', '.join(ESTIMATOR_NAMES)} (default: {DEFAULT_ESTIMATOR}); repeat it to compare",
    )
    parser.add_argument("--soc0", type=fraction, help="a guess at the starting SOC, 0 to 1")


def run(arguments: argparse.Namespace) -> Outcome:
    if (arguments.smooth or arguments.all_columns) and not arguments.out:
        raise InputError("--smooth and --all-columns add columns to a file: name it with --out.")
    log, summary, found = replay_log(
        arguments.log,
        arguments.cell,
        MonitorSettings(tuple(arguments.estimator), arguments.soc0),
        arguments.db,
        arguments.progress,
        faults=arguments.inject,
        save=arguments.save,
        out=arguments.out,
        all_columns=arguments.all_columns,
        smooth=arguments.smooth,
    )
    return Outcome({**vars(summary), "repairs": log.repairs}, _describe(log, summary, found))


def _describe(log: Log, summary: ReplaySummary, found: Verdicts) -> str:
    origin = " (simulated)" if summary.simulated else ""
    lines = [
        f"{log.name}{origin}: {summary.samples:,} samples through '{summary.estimator}'",
        *(f"Repaired: {repair}" for repair in log.repairs),
        f"SOC at the end: {100 * summary.soc:.1f} ± {200 * summary.soc_std:.1f} % (2σ)",
        f"Capacity: {summary.capacity_Ah:.3f} ± {2 * summary.capacity_std_Ah:.3f} Ah (2σ)",
    ]
    if summary.soc_rmse is not None:
        lines.append(f"SOC error against the reference: {100 * summary.soc_rmse:.2f} points RMSE")
    for other in summary.beside:
        scored = "" if other.soc_rmse is None else f", {100 * other.soc_rmse:.2f} points RMSE"
        end = f"{100 * other.soc:.1f} ± {200 * other.soc_std:.1f} %"
        lines.append(f"Beside it, '{other.estimator}': {end} at the end{scored}")
    lines += [f"Bank {each.bank}: {each}" for each in summary.banks]
    rows = [
        (f"{alarm.time_s:.0f}", alarm.kind, alarm.severity, alarm.evidence)
        for alarm in summary.alarms
    ]
    header = ("time / s", "alarm", "severity", "evidence")
    alarms = text_table(header, rows) if rows else "No alarms."
    return "\n".join([*lines, alarms, *in_sentences(found)])
