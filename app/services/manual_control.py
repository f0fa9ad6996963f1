"""A run that is controlled by hand: starting it, and reading its channels to calibrate them."""

import tempfile
from pathlib import Path

from cellbench.app.engine.processes.client import RunClient, start_run
from cellbench.app.engine.request import RunRequest
from cellbench.app.engine.status import RunStatus
from cellbench.db.store.records import Provenance
from cellbench.estimation.cell.file import parse_cell
from cellbench.estimation.cell.limits import Limits
from cellbench.instruments.config.file import parse_bench, save_bench
from cellbench.instruments.config.sensors import Channel
from cellbench.instruments.config.spec import BenchSpec

_STATUS_FIELDS = {"voltage": "voltage_V", "current": "current_A", "temperature": "temperature_C"}


def start_by_hand(spec: BenchSpec, cell: str | None, db: str | None) -> RunClient:
    """For a wired bench, the operator must have confirmed the cell's limits."""
    wired = not spec.in_process
    with tempfile.TemporaryDirectory() as folder:
        save_bench(spec, path := Path(folder) / "bench.toml")
        request = RunRequest(
            manual=True, bench=str(path), cell=cell, db=db, limits_confirmed=wired, review=wired
        )
        return start_run(request)


def bench_and_limits(origin: Provenance, source: str) -> tuple[BenchSpec, Limits]:
    cell = parse_cell(origin.cell_text, source)
    return parse_bench(origin.bench_text, source), cell.as_pack().limits


def reading_as(edited: Channel, label: str, spec: BenchSpec, status: RunStatus) -> float | None:
    """What a channel would read with the gain and offset of `edited`, if the run has it."""
    uncalibrated = {"gain": 1.0, "offset": 0.0}
    if (running := spec.channels.get(label)) is None:
        return None
    if running.model_copy(update=uncalibrated) != edited.model_copy(update=uncalibrated):
        return None
    field = _STATUS_FIELDS.get(label)
    shown: float | None = getattr(status, field) if field else status.extras.get(label)
    if shown is None:
        return None
    return (shown - running.offset) / running.gain * edited.gain + edited.offset
