"""The capacity of the last discharge by EM, and the choice of the model that it rests on."""

from collections.abc import Callable

from cellbench.app.gui.state.context import Context
from cellbench.app.gui.widgets.labels import Label
from cellbench.app.gui.widgets.layout import column
from cellbench.app.gui.widgets.pickers import FilePicker
from cellbench.app.gui.widgets.readout import Readout
from cellbench.app.services.health import Health, discharge_capacity
from cellbench.estimation.cell.model import Cell
from cellbench.estimation.core.progress import Progress
from cellbench.estimation.core.samples import Samples
from cellbench.estimation.core.units import in_words


class EmFigure(Readout):
    def __init__(self, context: Context) -> None:
        super().__init__("Capacity by EM, last discharge", "Ah", 3, large=False)
        self._jobs = context.jobs
        # A reason needs more than the one line of the usual detail.
        self.detail.hide()
        self.remark = Label(role="caption", tone="muted", wrap=True)
        self._below = column(self.remark, gap=6)
        self.body.insertLayout(self.body.count() - 1, self._below)

    def _start(self, read: Callable[[], tuple[Cell, Samples | None]], which: str = "") -> None:
        """`read` runs in a job, and `which` ends the remark."""

        def work(_: Progress) -> tuple[float, str]:
            cell, discharge = read()
            found = discharge_capacity(cell, discharge)
            within = in_words(2 * found.capacity_std_Ah, "Ah", 2)
            return found.capacity_Ah, f"± {within} (2σ), on {cell.name}{which}"

        self._jobs.start(
            "Capacity by EM",
            work,
            lambda found: self._show(*found),
            on_problem=lambda problem: self._show(None, f"Not known. {problem:.200}{which}"),
            key=self,
            quiet=True,
        )

    def _withdraw(self, remark: str) -> None:
        self._jobs.cancel(self)
        self._show(None, remark)

    def _show(self, capacity_Ah: float | None, remark: str) -> None:
        self.set_sized(capacity_Ah)
        self.remark.setText(remark)


class EmReadout(EmFigure):
    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self._health: Health | None = None
        self.model = FilePicker("cells", context, "The session's own model")
        self.model.setAccessibleName("Cell model")
        self.model.changed.connect(lambda: self.estimate(self._health))
        self._below.addWidget(self.model)

    def estimate(self, health: Health | None) -> None:
        self._health, named = health, self.model.value()
        self._withdraw("Estimating…")
        if health is not None:
            self._start(lambda: (health.cell(named), health.last_discharge))
