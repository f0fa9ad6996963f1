"""Sessions or cycles on top of each other, against time or capacity."""

from PySide6.QtWidgets import QLineEdit

from cellbench.app.gui.sessions.view import SessionView
from cellbench.app.gui.state.context import Context
from cellbench.app.gui.widgets.controls import Choice
from cellbench.app.gui.widgets.labels import ElidedLabel, Label
from cellbench.app.gui.widgets.layout import column, row
from cellbench.app.gui.widgets.legend import line_style
from cellbench.app.gui.widgets.plot import Plot
from cellbench.app.reports.wording import counted
from cellbench.app.services.overlay import Overlay, overlay, parse_ranges
from cellbench.db.store.records import Session
from cellbench.estimation.core.errors import InputError

_QUANTITIES = {
    "Voltage / V": "voltage_V",
    "Current / A": "current_A",
    "Temperature / °C": "temperature_C",
}


class OverlayView(SessionView):
    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self._overlay = Overlay([], 0)
        self.what = Choice(["Sessions", "Cycles"])
        self.cycles = QLineEdit(placeholderText="Which: 1-3, 50")
        self.cycles.setEnabled(False)
        self.cycles.setMaximumWidth(150)
        self.quantity = Choice(_QUANTITIES)
        self.against = Choice(["Time", "Capacity"])
        for field, name in (
            (self.what, "What to overlay"),
            (self.cycles, "Which cycles"),
            (self.quantity, "Quantity"),
            (self.against, "Against"),
        ):
            field.setAccessibleName(name)
        self.remark = ElidedLabel(tone="muted")
        self.plot = Plot("", "")
        self.plot.legend.wraps = True
        against = Label("against", tone="muted")
        choices = row(self.what, self.cycles, None, self.quantity, against, self.against)
        self.setLayout(column(choices, (self.plot, 1), self.remark))
        self.what.currentIndexChanged.connect(self.reload)
        self.cycles.editingFinished.connect(self.reload)
        self.quantity.currentIndexChanged.connect(self._draw)
        self.against.currentIndexChanged.connect(self._draw)

    def load(self, sessions: list[Session]) -> None:
        cycles = self.cycles.text() if self.what.value() == "Cycles" else None
        self.cycles.setEnabled(cycles is not None)
        self.context.jobs.cancel(self)
        self._overlay = Overlay([], 0)
        self._draw()
        try:
            parse_ranges(cycles or "")
        except InputError as error:
            self.remark.say(str(error), "critical")
            return
        self.remark.say("Reading…", "muted")
        self.context.jobs.start(
            "Overlaying",
            lambda progress: overlay(self.context.store, sessions, cycles, progress),
            self._show,
            key=self,
        )

    def _show(self, found: Overlay) -> None:
        self._overlay = found
        noun = "cycle" if self.cycles.isEnabled() else "session"
        thinned = " Long ones are outlined." * any(curve.is_outline for curve in found.curves)
        self.remark.say(
            f"{len(found.curves)} of {counted(found.available, noun)}.{thinned} "
            "Ctrl+click in the list to add sessions.",
            "muted",
        )
        self._draw()

    def _draw(self) -> None:
        by_time = self.against.value() == "Time"
        capacity = "Capacity / Ah" if self.cycles.isEnabled() else "Net charge removed / Ah"
        self.plot.legend.subject = self.cell.serial if self.cell else ""
        self.plot.clear()
        self.plot.set_labels("Time / h" if by_time else capacity, self.quantity.currentText())
        for index, curve in enumerate(self._overlay.curves):
            x = curve.samples.time_s / 3600 if by_time else curve.capacity_Ah
            y = getattr(curve.samples, self.quantity.value())
            self.plot.line(curve.name, x, y, index, line_style(index))
        self.plot.fit()
