"""Taring a channel at one known value, or calibrating it at two."""

from collections.abc import Callable
from functools import partial

from PySide6.QtWidgets import QGridLayout, QLineEdit, QWidget
from shiboken6 import isValid

from cellbench.app.gui.bench.fields import Field
from cellbench.app.gui.state.jobs import Jobs
from cellbench.app.gui.widgets.controls import button
from cellbench.app.gui.widgets.dialogs import Dialog
from cellbench.app.gui.widgets.labels import Label
from cellbench.app.reports.wording import MISSING, number
from cellbench.app.services.channel_calibration import (
    Point,
    Shown,
    calibrate_channel,
    read_repeatedly,
)
from cellbench.estimation.core.errors import InputError
from cellbench.estimation.core.progress import Progress
from cellbench.instruments.config.sensors import Channel

_TRUE_VALUE = Field("true", "True value", float)


class CalibrationDialog(Dialog):
    def __init__(
        self,
        parent: QWidget,
        jobs: Jobs,
        label: str,
        channel: Channel,
        reader: Callable[[], Callable[[Progress], float]],
        on_calibrated: Callable[[Channel], object],
    ) -> None:
        """`reader` gives the job that reads the channel, by whatever way is open by then."""
        super().__init__(parent, f"Calibrate {label}")
        self._jobs, self._reader, self._channel = jobs, reader, channel
        self._label, self._result = label, channel
        self._readings: list[Shown | None] = [None, None]
        self.true_values = [QLineEdit(), QLineEdit()]
        self.take = [button("Read", partial(self._take, point)) for point in (0, 1)]
        self.shown = [Label(MISSING, "heading"), Label(MISSING, "heading")]
        self.problem = Label(wrap=True)
        grid = QGridLayout()
        grid.setColumnMinimumWidth(3, 190)
        grid.addWidget(Label("True value", tone="muted"), 0, 1)
        grid.addWidget(Label("It shows", tone="muted"), 0, 3)
        for point, title in enumerate(("First point", "Second point")):
            self.true_values[point].setAccessibleName(f"{title}: true value")
            cells = (Label(title), self.true_values[point], self.take[point], self.shown[point])
            for column, cell in enumerate(cells):
                grid.addWidget(cell, point + 1, column)
        advice = (
            "Apply a known value, type it in and press Read. One point, such as no current, "
            "tares the channel. Two points set its gain too, if they are far apart."
        )
        self.lay_out(
            Label(advice, tone="muted", wrap=True),
            grid,
            self.problem,
            answers={"Cancel": None, "Apply": lambda: on_calibrated(self._result)},
        )
        self.finished.connect(lambda: jobs.cancel(self))

    def may_accept(self) -> bool:
        try:
            points = [point for index in (0, 1) if (point := self._point(index))]
            self._result = calibrate_channel(self._label, self._channel, points)
        except InputError as error:
            self._refuse(error)
            return False
        return True

    def _refuse(self, error: InputError) -> None:
        self.problem.say(str(error), "critical")
        # A dialog does not grow by itself for a label that wraps.
        self.resize(self.width(), max(self.height(), self.heightForWidth(self.width())))

    def _point(self, index: int) -> Point | None:
        true, shown = _TRUE_VALUE.parse(self.true_values[index].text()), self._readings[index]
        if true is None and shown is None:
            return None
        if true is None or shown is None:
            raise InputError(f"Point {index + 1} needs both a true value and a reading.")
        return Point(shown, true)

    def _take(self, point: int) -> None:
        def keep(reading: Shown) -> None:
            self._readings[point] = reading

        try:
            read = self._reader()
        except InputError as error:
            self._refuse(error)
            return
        self._readings[point] = None
        self.problem.say("")
        self._show_points(taking=point)
        job = partial(read_repeatedly, read)
        self._jobs.start("Calibrating", job, keep, on_end=self._show_points, key=self)

    def _show_points(self, taking: int | None = None) -> None:
        if not isValid(self):
            return
        for point, reading in enumerate(self._readings):
            self.shown[point].setText("Reading…" if point == taking else _as_text(reading))
            self.take[point].setEnabled(taking is None)


def _as_text(shown: Shown | None) -> str:
    return MISSING if shown is None else f"{number(shown.value, 5)} ± {number(shown.noise, 5)}"
