"""The open model: its figures, curves, residuals and data sheet."""

from collections.abc import Callable, Sequence
from pathlib import Path

from PySide6.QtWidgets import QTabWidget, QWidget

from cellbench.app.gui.cells.curves import Curves
from cellbench.app.gui.cells.data_sheet import DataSheet
from cellbench.app.gui.cells.log_list import CHARACTERISE
from cellbench.app.gui.cells.pybamm_dialog import PybammDialog
from cellbench.app.gui.cells.residuals import Residuals
from cellbench.app.gui.state.context import Context
from cellbench.app.gui.widgets import dialogs
from cellbench.app.gui.widgets.controls import button
from cellbench.app.gui.widgets.empty_state import EmptyOr, EmptyState
from cellbench.app.gui.widgets.labels import ElidedLabel, Label
from cellbench.app.gui.widgets.layout import Card, column, panel, row, scrolling, under_tabs
from cellbench.app.reports.quantities import quantity
from cellbench.app.reports.wording import number
from cellbench.app.services.cell_files import require_place_for_cell, save_with_backup
from cellbench.app.services.files import file_stem, name_or_path, own_folder
from cellbench.app.services.modelling import LogError, Model, pooled_rmse_V
from cellbench.estimation.cell.model import Cell
from cellbench.estimation.core.errors import InputError

_CURVES, _RESIDUALS, _LIMITS, _ADVICE = range(4)


class ModelPanel(Card):
    def __init__(self, context: Context) -> None:
        super().__init__()
        self._context = context
        self.model = Model(None)
        self.is_unsaved = False
        self.name, self.facts = ElidedLabel(role="title"), ElidedLabel(tone="muted")
        self.status = Label()
        self.curves, self.residuals, self.sheet = Curves(), Residuals(), DataSheet()
        self.advice = Label(wrap=True)
        unfitted = EmptyState(
            "No model yet",
            "Fill in the limits and click Characterise. When that run has finished, click Fit.",
        )
        self._curves_if_any = EmptyOr(unfitted, self.curves)
        self.views = QTabWidget()
        for title, view in {
            "Curves": self._curves_if_any,
            "Residuals": self.residuals,
            "Limits": scrolling(self.sheet),
            "Advice": scrolling(panel(self.advice, None)),
        }.items():
            self.views.addTab(under_tabs(QWidget(), view), title)
        tip = "Opens the protocol whose log gives a full model, for a cell with these limits."
        self.export = button(
            "To PyBaMM…", self._export, tip="Writes the model for PyBaMM's Thevenin model."
        )
        characterise = button("Characterise…", self.characterise, tip=tip)
        buttons = characterise, self.export, button("Save…", self.save)
        heading = column(self.name, self.facts, gap=0)
        self.body.addLayout(row((heading, 1), self.status, *buttons))
        self.body.addWidget(self.views, 1)
        self.sheet.edited.connect(self._on_edit)

    def show_model(self, model: Model) -> None:
        self.model, cell = model, model.cell
        self.is_unsaved = cell is not None and model.source is None
        self.sheet.show_cell(cell)
        has_curves = cell is not None and cell.has_model
        if cell is not None and has_curves:
            self.curves.show_cell(cell)
        self._curves_if_any.show_content(has_curves)
        self.export.setVisible(has_curves)
        self.residuals.show_errors(model.errors)
        remarks = [*model.warnings, *([cell.notes] if cell and cell.notes else [])]
        self.advice.setText("\n\n".join(remarks))
        self.views.setTabText(_ADVICE, f"Advice ({len(remarks)})" if model.warnings else "Notes")
        self.views.setTabVisible(_ADVICE, bool(remarks))
        self.views.setCurrentIndex(_CURVES if has_curves else _LIMITS)
        self._describe()

    def add_errors(self, errors: Sequence[LogError]) -> None:
        self.model.add_errors(errors)
        self.residuals.show_errors(self.model.errors)
        self.views.setCurrentIndex(_RESIDUALS)
        self._describe()

    def edited_cell(self) -> Cell | None:
        """The cell with the form's changes; None, with the reason on show, if they are wrong."""
        try:
            return self.sheet.cell()
        except InputError as error:
            self.views.setCurrentIndex(_LIMITS)
            dialogs.tell(self, "The limits are not complete", str(error))
            return None

    def save(self, then: Callable[[], object] | None = None) -> None:
        if (cell := self.edited_cell()) is None:
            return

        def write(path: Path) -> None:
            try:
                require_place_for_cell(path)
                warnings = save_with_backup(cell, path)
            except InputError as error:
                dialogs.tell(self, "The cell was not saved", str(error))
                return
            self.model.cell, self.model.source = cell, name_or_path("cells", path)
            self.is_unsaved = False
            self._describe()
            self._context.files_changed.emit()
            self._context.say(" ".join([f"Saved {path.name}.", *warnings]))
            if then:
                then()

        suggestion = own_folder("cells") / f"{file_stem(cell.name) or 'cell'}.toml"
        dialogs.save_file(self, "Save the cell", suggestion, write, ["Cells (*.toml)"])

    def characterise(self) -> None:
        if self.is_unsaved or self.model.source is None:
            self.save(then=self.characterise)
            return
        protocol_tab = self._context.show_tab("Protocol")
        protocol_tab.setup.cell.choose(self.model.source)
        protocol_tab.open_protocol(CHARACTERISE)

    def _export(self) -> None:
        if (cell := self.edited_cell()) is not None:
            PybammDialog(self, self._context, cell).show()

    def _on_edit(self) -> None:
        self.is_unsaved = True
        self._describe()

    def _describe(self) -> None:
        cell = self.model.cell
        self.name.setText(cell.name if cell else "New cell")
        self.facts.setText(" · ".join(_facts(self.model)))
        confirmed = self.sheet.confirmed.isChecked()
        notes = ["not saved"] * self.is_unsaved + ["limits not confirmed"] * (not confirmed)
        text = ", ".join(notes or ["limits confirmed"]).capitalize()
        self.status.say(text, "warning" if notes else "good")


def _facts(model: Model) -> list[str]:
    if (cell := model.cell) is None:
        return ["Copy its limits from the data sheet."]
    facts = ["SIMULATED" * model.simulated, cell.chemistry, quantity(cell.capacity_Ah, "Ah")]
    if cell.rated_Ah != cell.capacity_Ah:
        facts.append(f"rated {quantity(cell.rated_Ah, 'Ah')}")
    if cell.mass_g:
        facts.append(f"{1000 * cell.capacity_Ah / cell.mass_g:.4g} mAh/g")
    if cell.series * cell.parallel > 1:
        facts.append(f"each of {cell.series}S{cell.parallel}P")
    for use in dict.fromkeys(error.use for error in model.errors):
        rmse_V = pooled_rmse_V([error for error in model.errors if error.use == use])
        if rmse_V is not None:
            facts.append(f"{use.lower()} {number(1000 * rmse_V, 1)} mV")
    return list(filter(None, facts))
