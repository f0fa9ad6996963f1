"""Replay many sessions or files into one summary table."""

import argparse
import sys
from pathlib import Path

from cellbench.app.cli.options import add_store_option, positive_integer
from cellbench.app.cli.outcome import Exit, Outcome, picked, text_table
from cellbench.app.cli.replay import add_monitor_options
from cellbench.app.services.batch import BatchRow, cluster_workers, local_workers, replay_batch
from cellbench.app.services.files import require_table_name
from cellbench.db.exporters.tables import write_records
from cellbench.estimation.monitor.settings import MonitorSettings

_HEADER = (
    "Log",
    "Estimator",
    "Samples",
    "SOC / 1",
    "SOC RMSE / 1",
    "Voltage RMSE / V",
    "Capacity / Ah",
    "Capacity Std / Ah",
    "Alarms",
    "Error",
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("logs", metavar="LOG", nargs="+", help="files and session numbers")
    add_monitor_options(parser)
    parser.add_argument("--out", metavar="TABLE", type=Path, help="write the table as CSV or xlsx")
    where = parser.add_mutually_exclusive_group()
    where.add_argument("--workers", type=positive_integer, help="processes (default: one a core)")
    where.add_argument("--scheduler", metavar="ADDRESS", help="use this Dask scheduler's workers")
    add_store_option(parser)


def run(arguments: argparse.Namespace) -> Outcome:
    require_table_name(arguments.out, *arguments.logs)
    settings = MonitorSettings(tuple(arguments.estimator), arguments.soc0)
    scheduler = arguments.scheduler
    pool = cluster_workers(scheduler) if scheduler else local_workers(arguments.workers)
    with pool as workers:
        rows = replay_batch(
            arguments.logs, arguments.cell, settings, workers, arguments.db, arguments.progress
        )
    records = [_record(row) for row in rows]
    if arguments.out:
        write_records(_HEADER, records, arguments.out)
    failed = [row for row in rows if row.error]
    for row in failed:
        print(f"cellbench: {row.log} was not replayed: {row.error}", file=sys.stderr)
    results = [
        {"log": row.log, "error": row.error, **(vars(row.summary) if row.summary else {})}
        for row in rows
    ]
    text = text_table(_HEADER[:-1], (each[:-1] for each in records if not each[-1]), decimals=4)
    return Outcome({"results": results}, text, Exit.BAD_INPUT if failed else Exit.DONE)


def _record(row: BatchRow) -> tuple[object, ...]:
    if (summary := row.summary) is None:
        return (row.log, *[None] * (len(_HEADER) - 2), row.error)
    names = "estimator", "samples", "soc", "soc_rmse", "voltage_rmse_V"
    figures = picked(summary, *names, "capacity_Ah", "capacity_std_Ah").values()
    return (row.log, *figures, " ".join(alarm.kind for alarm in summary.alarms), None)
