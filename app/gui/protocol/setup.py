"""Everything about a run but its protocol."""

import math
from collections.abc import Mapping

from PySide6.QtCore import Signal
from PySide6.QtGui import QShowEvent
from PySide6.QtWidgets import QCompleter, QLineEdit

from cellbench.app.engine.request import RunRequest
from cellbench.app.gui.state.context import Context
from cellbench.app.gui.state.reactions import chosen_reactions
from cellbench.app.gui.widgets.controls import Choice
from cellbench.app.gui.widgets.labels import set_tip
from cellbench.app.gui.widgets.layout import Card, form, row
from cellbench.app.gui.widgets.pickers import FilePicker, MonitorFields
from cellbench.db.store.records import MAX_LABEL_LENGTH
from cellbench.estimation.core.errors import InputError

_SPEEDS = {"Real time": 1.0, "10×": 10.0, "60×": 60.0, "600×": 600.0, "Fastest": math.inf}


def speed_choice(text: str) -> Choice:
    choice = Choice(_SPEEDS)
    choice.setCurrentText(text)
    return choice


class LotFields:
    """The lot and the operator, for a form to place."""

    def __init__(self, context: Context) -> None:
        self._settings = context.settings
        self.lot = QLineEdit(placeholderText="None", maxLength=MAX_LABEL_LENGTH)
        set_tip(self.lot, "The Cells tab compares and grades the cells of a lot.")
        self.operator = QLineEdit(self._settings.get("operator", ""), maxLength=MAX_LABEL_LENGTH)

    def remember(self) -> None:
        self._settings.set("operator", self.operator.text().strip())


class RunSetup(Card):
    changed = Signal()
    """The bench or the cell is another."""
    bench_known = Signal()
    """`is_simulated` may be another."""

    def __init__(self, context: Context) -> None:
        super().__init__()
        self._context = context
        self.is_simulated = False
        """True only once the chosen bench is known to have no instruments."""
        settings = context.settings
        self.bench = FilePicker("benches", context)
        self.bench.choose("sim")
        self.bench.choose(settings.get("protocol/bench", "sim"))
        self.cell = FilePicker("cells", context, "The bench's own")
        self.cell.choose(settings.get("protocol/cell", "") or None)
        self.cell_under_test = QLineEdit(placeholderText="Its label, such as A-017", maxLength=200)
        set_tip(self.cell_under_test, "Sessions with the same label make up one cell's history.")
        self.name = QLineEdit(placeholderText="The protocol's", maxLength=200)
        self.monitor = MonitorFields()
        self.monitor.estimators.choose(settings.get("protocol/estimators", list[str]()))
        self.speed = speed_choice(settings.get("protocol/speed", "60×"))
        self.filing = LotFields(context)
        self.left = form(
            ("Bench", self.bench),
            ("Cell model", self.cell),
            ("Cell under test", self.cell_under_test),
            ("Lot", self.filing.lot),
            ("Session name", self.name),
        )
        self.right = form(
            ("Operator", self.filing.operator),
            ("Estimators", self.monitor.estimators),
            ("Starting SOC", self.monitor.guess),
            ("Simulation", self.speed),
        )
        self.body.addLayout(row((self.left, 1), (self.right, 1), gap=20))
        self.bench.changed.connect(self.changed)
        self.cell.changed.connect(self.changed)
        self.bench.changed.connect(self._read_bench)
        self._read_bench()

    def use_simulated_bench(self, name: str) -> None:
        """With its own cell. A bench of instruments, and the cell on it, are never replaced."""
        if self.is_simulated:
            self.cell.choose(None)
            self.bench.choose(name)

    def request(
        self, protocol: str, text: str, parameters: Mapping[str, str], wired: bool
    ) -> RunRequest:
        """A wired bench's request says that the limits are confirmed: ask before starting it."""
        monitor, settings = self.monitor.settings(), self._context.settings
        return RunRequest(
            protocol=protocol,
            protocol_text=text,
            parameters=parameters,
            bench=self.bench.value() or "",
            cell=self.cell.value(),
            db=self._context.db,
            name=self.name.text().strip(),
            cell_label=self.cell_under_test.text().strip(),
            lot=self.filing.lot.text().strip(),
            operator=self.filing.operator.text().strip(),
            speed=None if wired else self.speed.value(),
            limits_confirmed=wired,
            review=wired,
            estimators=monitor.estimators,
            soc0=monitor.soc0,
            reactions=chosen_reactions(settings),
        )

    def remember(self) -> None:
        settings = self._context.settings
        if self.bench.value() not in self._context.emulated_benches.values():
            settings.set("protocol/bench", self.bench.value() or "")
        self.filing.remember()
        settings.set("protocol/cell", self.cell.value() or "")
        settings.set("protocol/estimators", self.monitor.estimators.names)
        settings.set("protocol/speed", self.speed.currentText())

    def showEvent(self, event: QShowEvent) -> None:
        self._context.jobs.start(
            "Reading the store",
            lambda _: self._context.store.cells_under_test(),
            self._offer_labels,
            quiet=True,
        )

    def _read_bench(self) -> None:
        bench = self.bench.value() or ""
        self._know_bench(is_simulated=False)
        self._context.jobs.start(
            "Reading the bench",
            lambda _: _is_simulated(bench),
            self._know_bench,
            key=self,
            quiet=True,
        )

    def _know_bench(self, is_simulated: bool) -> None:
        self.is_simulated = is_simulated
        self.bench_known.emit()

    def _offer_labels(self, labels: list[str]) -> None:
        self.cell_under_test.setCompleter(QCompleter(labels, self.cell_under_test))


def _is_simulated(bench: str) -> bool:
    from cellbench.instruments.config.file import load_bench

    try:
        return load_bench(bench).in_process
    except InputError:
        return False
