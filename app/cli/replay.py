"""Run the estimators and detectors over a log, causally, as if it were live."""

import argparse
import dataclasses
from collections.abc import Iterator
from pathlib import Path

from cellbench.app.cli.options import add_store_option, fraction, refuse_overwriting
from cellbench.app.cli.outcome import Outcome, text_table
from cellbench.app.cli.progress import progress_bar
from cellbench.app.services.logs import Log, open_log, session_number
from cellbench.app.services.replay import Replay, ReplaySummary, cell_of_log, settings_for
from cellbench.db.exporters.tables import kind_of, write_table
from cellbench.estimation.cell.file import cell_to_toml
from cellbench.estimation.core import columns
from cellbench.estimation.core.arrays import Floats
from cellbench.estimation.core.errors import InputError
from cellbench.estimation.core.findings import Findings
from cellbench.estimation.core.progress import portion
from cellbench.estimation.core.samples import Samples, join_columns
from cellbench.estimation.faults.injection import inject, parse_fault
from cellbench.estimation.monitor.replay import BLOCK_ROWS
from cellbench.estimation.monitor.settings import MonitorSettings, labelled
from cellbench.estimation.soc.registry import DEFAULT_ESTIMATOR, ESTIMATOR_NAMES

_WRITTEN = (columns.SOC, columns.SOC_STD, columns.PREDICTED_VOLTAGE, columns.CAPACITY)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("log", metavar="LOG", help="a file or a session's number")
    add_monitor_options(parser)
    parser.add_argument("--out", metavar="CSV", type=Path, help="write the estimates of each row")
    parser.add_argument(
        "--all-columns",
        action="store_true",
        help="with --out: residuals, detector statistics and health too",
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
    parser.add_argument("--cell", help="a cell file or name (default: the one that a run used)")
    parser.add_argument(
        "--estimator",
        metavar="NAME",
        action="append",
        default=[],
        help=f"{', '.join(ESTIMATOR_NAMES)} (default: {DEFAULT_ESTIMATOR}); repeat it to compare",
    )
    parser.add_argument("--soc0", type=fraction, help="a guess at the starting SOC, 0 to 1")


def run(arguments: argparse.Namespace) -> Outcome:
    _refuse_contradictions(arguments)
    faults = [parse_fault(text) for text in arguments.inject]
    with progress_bar() as bar, open_log(arguments.log, arguments.db, portion(bar, 0, 0.2)) as log:
        cell = cell_of_log(log, arguments.cell)
        settings = settings_for(log, MonitorSettings(tuple(arguments.estimator), arguments.soc0))
        if faults or arguments.smooth:
            samples = inject(Samples.concatenate(list(log.blocks)), faults, cell)
            simulated = log.simulated or bool(faults)
            log = dataclasses.replace(log, blocks=samples.blocks(BLOCK_ROWS), simulated=simulated)
        replay = Replay(log, cell, settings, portion(bar, 0.2, 1))
        written: list[dict[str, Floats]] = []
        blocks = _keeping(replay, written, arguments, settings) if arguments.out else iter(replay)
        if arguments.save:
            from cellbench.db.store.store import open_store

            with open_store(arguments.db) as store:
                store.add_analysis(
                    int(arguments.log), settings.to_json(), cell_to_toml(cell), blocks
                )
        for _ in blocks:
            pass
    if arguments.out:
        table = join_columns(written)
        if arguments.smooth:
            from cellbench.estimation.soc.smoothing import smooth_soc

            table |= smooth_soc(cell.as_pack(), samples, settings.soc0).columns
        write_table(table, arguments.out)
    summary = replay.summary()
    return Outcome({**vars(summary), "repairs": log.repairs}, _describe(log, summary))


def _refuse_contradictions(arguments: argparse.Namespace) -> None:
    if (arguments.smooth or arguments.all_columns) and not arguments.out:
        raise InputError("--smooth and --all-columns add columns to a file: name it with --out.")
    if arguments.save and (arguments.inject or session_number(arguments.log) is None):
        raise InputError("--save keeps estimates with a session, and without injected faults.")
    if arguments.out:
        kind_of(arguments.out)
    refuse_overwriting(arguments.out, arguments.log)


def _keeping(
    replay: Replay,
    kept: list[dict[str, Floats]],
    arguments: argparse.Namespace,
    settings: MonitorSettings,
) -> Iterator[Findings]:
    """The replay's blocks, with the columns for --out put into `kept` as they pass."""
    beside = (labelled(label, name) for name in settings.beside for label in _WRITTEN)
    labels = [columns.TIME, *_WRITTEN, *beside]
    for findings in replay:
        table = {label: findings.columns[label] for label in labels if label in findings.columns}
        kept.append(table | dict(findings.columns) if arguments.all_columns else table)
        yield findings


def _describe(log: Log, summary: ReplaySummary) -> str:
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
    rows = [
        (f"{alarm.time_s:.0f}", alarm.kind, alarm.severity, alarm.evidence)
        for alarm in summary.alarms
    ]
    header = ("time / s", "alarm", "severity", "evidence")
    return "\n".join([*lines, text_table(header, rows) if rows else "No alarms."])
