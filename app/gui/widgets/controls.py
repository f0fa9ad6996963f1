"""Buttons, choices and number fields."""

from collections.abc import Callable, Iterable, Mapping
from typing import Any, Literal

from PySide6.QtCore import QSignalBlocker
from PySide6.QtWidgets import QComboBox, QDoubleSpinBox, QMenu, QPushButton

from cellbench.app.gui.widgets.labels import set_tip

ButtonRole = Literal["normal", "primary", "danger", "flat"]


def button(
    text: str, on_click: Callable[[], object], role: ButtonRole = "normal", tip: str = ""
) -> QPushButton:
    result = QPushButton(text)
    result.setProperty("role", role)
    result.setAutoDefault(False)
    result.clicked.connect(lambda: on_click())
    set_tip(result, tip)
    return result


def menu_button(
    text: str, actions: Mapping[str, Callable[[], object]], role: ButtonRole = "normal"
) -> QPushButton:
    result = QPushButton(text)
    result.setProperty("role", role)
    result.setProperty("menu", True)
    result.setAutoDefault(False)
    menu = QMenu(result)
    for name, act in actions.items():
        menu.addAction(name).triggered.connect(lambda _=False, act=act: act())
    result.setMenu(menu)
    return result


class Choice(QComboBox):
    """A drop-down list of texts, or of texts that each stand for a value."""

    def __init__(self, options: Iterable[str] | Mapping[str, Any] = ()) -> None:
        super().__init__()
        self.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
        self.setMaxVisibleItems(20)
        self._values: list[Any] = []
        self.set_options(options)

    def set_options(self, options: Iterable[str] | Mapping[str, Any]) -> None:
        """Replaces the options without a signal, keeping the chosen text if it is still there."""
        table = options if isinstance(options, Mapping) else {text: text for text in options}
        chosen = self.currentText()
        with QSignalBlocker(self):
            self._values = list(table.values())
            self.clear()
            self.addItems(list(table))
            self.setCurrentText(chosen)
        longest = max(table, key=len, default="")
        self.setMinimumContentsLength(min(len(longest), 16))
        self.view().setMinimumWidth(min(self.fontMetrics().horizontalAdvance(longest) + 40, 600))

    def value(self) -> Any:
        return self._values[self.currentIndex()] if self.currentIndex() >= 0 else None

    def choose(self, value: object) -> None:
        """Picks the option with that value, if there is one."""
        if value in self._values:
            self.setCurrentIndex(self._values.index(value))


def number_field(
    value: float, low: float, high: float, unit: str = "", decimals: int = 2, step: float = 1.0
) -> QDoubleSpinBox:
    field = QDoubleSpinBox()
    field.setDecimals(decimals)
    field.setRange(low, high)
    field.setSingleStep(step)
    field.setSuffix(f" {unit}" if unit else "")
    field.setKeyboardTracking(False)
    field.setValue(value)
    return field


def typed(field: QDoubleSpinBox) -> float:
    """Its value, with what has been typed and not yet entered."""
    field.interpretText()
    return field.value()
