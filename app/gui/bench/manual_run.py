"""The manual run behind the Bench tab. Only its engine talks to the instruments."""

import time
from collections.abc import Callable

from PySide6.QtCore import QObject, Signal

from cellbench.app.engine.processes.client import RunClient
from cellbench.app.engine.states import State
from cellbench.app.gui.state.context import Context
from cellbench.app.gui.state.runs import Channel
from cellbench.app.services.manual_control import bench_and_limits, reading_as, start_by_hand
from cellbench.estimation.cell.limits import Limits
from cellbench.estimation.core import columns
from cellbench.estimation.core.errors import InputError
from cellbench.estimation.core.progress import Progress
from cellbench.instruments.config import sensors
from cellbench.instruments.config.spec import BenchSpec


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
        runs, db = self._context.runs, self._context.db
        runs.launch(lambda: start_by_hand(spec, cell, db), self._take_up, on_end)

    def send(self, title: str, command: Callable[[RunClient], object]) -> None:
        if (channel := self.channel) is not None:
            self._context.runs.command(title, lambda: command(channel.client))

    def reading(self, label: str, edited: sensors.Channel) -> float | None:
        if self.spec is None or self.channel is None or not self.is_ready:
            return None
        return reading_as(edited, label, self.spec, self.channel.status)

    def next_reading(self, label: str, edited: sensors.Channel, progress: Progress) -> float:
        """It waits for a new sample, so call it in a job."""
        channel = self.channel
        read_at_s = channel.status.time_s if channel else 0.0
        while True:
            progress(0, f"Reading {label}")
            time.sleep(0.05)
            is_new = channel is not None and channel.status.time_s > read_at_s
            if (value := self.reading(label, edited)) is None:
                raise InputError("The bench has stopped giving readings.")
            if is_new:
                return value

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
            origin = self._context.store_at(db).provenance(session)
            return bench_and_limits(origin, f"session {session}")

        def take(found: tuple[BenchSpec, Limits]) -> None:
            self.spec, self.limits = found
            self.described.emit()
            self.changed.emit()

        self._context.jobs.start("Reading the bench", lambda _: read(), take, key=self, quiet=True)
