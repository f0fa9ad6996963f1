"""A field for a cell's active mass, which turns its capacities into mAh/g."""

import math

from PySide6.QtWidgets import QDoubleSpinBox

from cellbench.app.gui.widgets.labels import set_tip
from cellbench.app.reports.wording import number


class MassField(QDoubleSpinBox):
    """At zero it stands for the mass in the session's cell file, if that has one."""

    def __init__(self) -> None:
        super().__init__()
        self.setDecimals(3)
        self.setRange(0, 1e8)
        self.setSuffix(" mg")
        self.setKeyboardTracking(False)
        self.setFixedWidth(136)
        set_tip(self, "Type the active mass in mg to see mAh/g, or 0 for the cell file's.")
        self.offer(math.nan)

    def offer(self, own_g: float) -> None:
        self.setSpecialValueText(f"{number(1000 * own_g)} mg" if own_g > 0 else "Not given (mg)")

    def mass_g(self) -> float | None:
        """The one typed."""
        return self.value() / 1000 or None
