"""What a tab shows while it has nothing to show: what to do next."""

from collections.abc import Callable, Mapping

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QStackedWidget, QWidget

from cellbench.app.gui.widgets.controls import button
from cellbench.app.gui.widgets.labels import Label
from cellbench.app.gui.widgets.layout import page, row


class EmptyState(QWidget):
    """A title, a sentence or two, and buttons, the first of which is the usual next step."""

    def __init__(
        self, title: str, advice: str, actions: Mapping[str, Callable[[], object]] | None = None
    ) -> None:
        super().__init__()
        self.title = Label(title, "title", wrap=True)
        self.advice = Label(advice, tone="muted", wrap=True)
        self.advice.setMaximumWidth(520)
        for label in (self.title, self.advice):
            label.setAlignment(Qt.AlignmentFlag.AlignCenter)
        self.buttons = {
            text: button(text, act, "normal" if index else "primary")
            for index, (text, act) in enumerate((actions or {}).items())
        }
        buttons = row(None, *self.buttons.values(), None)
        buttons.setContentsMargins(0, 8, 0, 0)
        page(self, None, self.title, row(None, (self.advice, 100), None), buttons, None)


class EmptyOr(QStackedWidget):
    """The empty state, until there is content to show."""

    def __init__(self, empty: EmptyState, content: QWidget) -> None:
        super().__init__()
        self.empty = empty
        self.addWidget(empty)
        self.addWidget(content)

    def show_content(self, has_content: bool = True) -> None:
        self.setCurrentIndex(int(has_content))
