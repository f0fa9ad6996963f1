"""A run's variables on one line, as many as there is room for."""

from collections.abc import Mapping

from PySide6.QtCore import Qt
from PySide6.QtGui import QResizeEvent
from PySide6.QtWidgets import QSizePolicy

from cellbench.app.gui.models.run_words import variable_lines
from cellbench.app.gui.widgets.labels import Label, set_tip
from cellbench.app.gui.widgets.theme import MARGIN


class VariableStrip(Label):
    """A value is shown whole or not at all, since one cut short would read as another."""

    def __init__(self) -> None:
        super().__init__()
        self._lines: list[str] = []
        self.setAccessibleName("Variables")
        self.setAlignment(Qt.AlignmentFlag.AlignCenter)
        self.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)

    def show_variables(self, variables: Mapping[str, str]) -> None:
        if (lines := variable_lines(variables)) != self._lines:
            self._lines = lines
            set_tip(self, "\n".join(lines))
            self._fit()

    def resizeEvent(self, event: QResizeEvent) -> None:
        self._fit()

    def _fit(self) -> None:
        lines, advance, fitting = self._lines, self.fontMetrics().horizontalAdvance, ""
        for count in range(1, len(lines) + 1):
            more = [f"{len(lines) - count} more"] if count < len(lines) else []
            text = "  ·  ".join([*lines[:count], *more])
            if advance(text) > self.width() - MARGIN:
                break
            fitting = text
        self.setText(fitting)
