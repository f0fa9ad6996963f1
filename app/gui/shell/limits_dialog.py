"""The operator's last look at the limits before a real cell is energised."""

from collections.abc import Callable

from PySide6.QtWidgets import QCheckBox, QGridLayout, QWidget

from cellbench.app.gui.models.run_plan import limit_rows
from cellbench.app.gui.widgets.dialogs import Dialog
from cellbench.app.gui.widgets.labels import Label
from cellbench.app.gui.widgets.layout import Card
from cellbench.estimation.cell.model import Cell


class LimitsDialog(Dialog):
    def __init__(self, parent: QWidget, cell: Cell, on_start: Callable[[], object]) -> None:
        super().__init__(parent, f"Check the limits of {cell.name}")
        grid = QGridLayout()
        grid.setHorizontalSpacing(28)
        rows = [("", "Operating limit", "Trips at"), *limit_rows(cell.as_pack().limits)]
        for row, texts in enumerate(rows):
            for column, text in enumerate(texts):
                grid.addWidget(
                    Label(text, tone="plain" if row and column else "muted"), row, column
                )
        is_pack = cell.series * cell.parallel > 1
        pack = f"They are for the whole {cell.series}S{cell.parallel}P pack. " if is_pack else ""
        self.confirmed = QCheckBox("These limits agree with the data sheet of the connected cell")
        self.confirmed.setChecked(cell.limits.confirmed)
        self.lay_out(
            Card(grid),
            Label(
                f"{pack}Next, with the outputs still off, the bench is checked. If there are "
                "limits that nothing would hold should this PC die, they are listed for you to "
                "accept before the run begins.",
                tone="muted",
                wrap=True,
            ),
            self.confirmed,
            answers={"Cancel": None, "Start": on_start},
        )
        self.buttons["Cancel"].setDefault(True)
        self.buttons["Start"].setEnabled(self.confirmed.isChecked())
        self.confirmed.toggled.connect(self.buttons["Start"].setEnabled)
