"""The manual run behind the Bench tab. Only its engine talks to the instruments."""

import tempfile
import time
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from statistics import fmean

from PySide6.QtCore import QObject, Signal

from cellbench.app.engine.processes.client import RunClient, start_run
from cellbench.app.engine.request import RunRequest
from cellbench.app.engine.states import State
from cellbench.app.gui.state.context import Context
from cellbench.app.gui.state.runs import Channel
from cellbench.estimation.cell.file import parse_cell
from cellbench.estimation.cell.limits import Limits
from cellbench.estimation.core import columns
from cellbench.estimation.core.errors import InputError
from cellbench.estimation.core.progress import Progress
from cellbench.instruments.config import sensors
from cellbench.instruments.config.file import parse_bench, save_bench
from cellbench.instruments.config.spec import BenchSpec

_SAMPLES_A_MEAN = 3
_STATUS_FIELDS = {"voltage": "voltage_V", "current": "current_A", "temperature": "temperature_C"}


class ManualRun(QObject):
    """It takes up any manual run under way, such as one that an earlier window left."""

    changed = Signal()
    described = Signal()
    """`spec` and `limits` have arrived, or gone."""

    def __init__(self, context: Context, parent: QObject) -> None:
        super().__init__(parent)
        self._context = context
        self.channel: Channel | None = None
        self.spec: BenchSpec | None = None
        """The bench as the run has it, whatever has been edited since."""
        self.limits: Limits | None = None
        self._asked = False
        context.runs.changed.connect(self._follow)
        self._follow()

    @property
    def is_active(self) -> bool:
        return self.channel is not None and self.channel.is_active

    @property
    def is_ready(self) -> bool:
        return self.channel is not None and self.channel.status.state is State.RUNNING

    def start(self, spec: BenchSpec, cell: str | None, on_end: Callable[[], object]) -> None:
        """For a wired bench, the operator must have confirmed the cell's limits."""
        wired = not spec.in_process
        request = RunRequest(
            manual=True, cell=cell, db=self._context.db, limits_confirmed=wired, review=wired
        )

        def start() -> RunClient:
            with tempfile.TemporaryDirectory() as folder:
                save_bench(spec, path := Path(folder) / "bench.toml")
                return start_run(replace(request, bench=str(path)))

        self._context.runs.launch(start, self._take_up, on_end)

    def send(self, title: str, command: Callable[[RunClient], object]) -> None:
        if (channel := self.channel) is not None:
            self._context.runs.command(title, lambda: command(channel.client))

    def reading(self, label: str, edited: sensors.Channel) -> float | None:
        """What a channel would read with the gain and offset of `edited`, if the run has it."""
        running = self.spec.channels.get(label) if self.spec and self.is_ready else None
        uncalibrated = {"gain": 1.0, "offset": 0.0}
        if running is None or self.channel is None:
            return None
        if running.model_copy(update=uncalibrated) != edited.model_copy(update=uncalibrated):
            return None
        status = self.channel.status
        field = _STATUS_FIELDS.get(label)
        shown: float | None = getattr(status, field) if field else status.extras.get(label)
        if shown is None:
            return None
        return (shown - running.offset) / running.gain * edited.gain + edited.offset

    def mean_reading(self, label: str, edited: sensors.Channel, progress: Progress) -> float:
        """The mean of the next few samples. It waits for them, so call it in a job."""
        channel, readings = self.channel, list[float]()
        read_at_s = channel.status.time_s if channel else 0.0
        while len(readings) < _SAMPLES_A_MEAN:
            progress(len(readings) / _SAMPLES_A_MEAN, f"Reading {label}")
            time.sleep(0.05)
            time_s = channel.status.time_s if channel else 0.0
            if (value := self.reading(label, edited)) is None:
                raise InputError("The bench has stopped giving readings.")
            if time_s > read_at_s:
                read_at_s = time_s
                readings.append(value)
        return fmean(readings)

    def is_closed(self, relay: str) -> bool:
        return bool(self.channel and self.channel.status.extras.get(columns.relay_state(relay)))

    def _take_up(self, channel: Channel) -> None:
        if channel is not self.channel:
            self.channel, self.spec, self.limits, self._asked = channel, None, None, False
            self._context.jobs.cancel(self)
            self.described.emit()
            self.changed.emit()

    def _follow(self) -> None:
        manual = [channel for channel in self._context.runs.active if channel.status.manual]
        if manual and not self.is_active:
            self._take_up(manual[-1])
        if self.channel and self.channel.status.session is not None and not self._asked:
            self._asked = True
            self._describe(self.channel.status.db, self.channel.status.session)
        self.changed.emit()

    def _describe(self, db: str, session: int) -> None:
        def read() -> tuple[BenchSpec, Limits]:
            origin, source = self._context.store_at(db).provenance(session), f"session {session}"
            cell = parse_cell(origin.cell_text, source)
            return parse_bench(origin.bench_text, source), cell.as_pack().limits

        def take(found: tuple[BenchSpec, Limits]) -> None:
            self.spec, self.limits = found
            self.described.emit()
            self.changed.emit()

        self._context.jobs.start("Reading the bench", lambda _: read(), take, key=self, quiet=True)
