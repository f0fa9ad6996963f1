"""What the tab's views share: one cancellable job each, and a result that never goes stale."""

from collections.abc import Callable, Mapping
from typing import TypeVar

from PySide6.QtWidgets import QWidget

from cellbench.app.gui.cps.plant_bar import PlantBar
from cellbench.app.gui.state.context import Context
from cellbench.app.gui.widgets.empty_state import EmptyOr, EmptyState
from cellbench.app.gui.widgets.layout import Item, under_tabs
from cellbench.estimation.core.progress import Progress

Result = TypeVar("Result")


class View(QWidget):
    def __init__(self, context: Context, bar: PlantBar, title: str, advice: str) -> None:
        super().__init__()
        self.context, self.bar = context, bar
        self._title, self._advice = title, advice

    def lay_out(
        self, content: QWidget, actions: Mapping[str, Callable[[], object]], *above: Item
    ) -> None:
        self.stack = EmptyOr(EmptyState(self._title, self._advice, actions), content)
        under_tabs(self, *above, (self.stack, 1))

    def forget(self) -> None:
        """Drops the result and any job under way, as they belong to other settings."""
        self.context.jobs.cancel(id(self))
        self._say(self._title, self._advice)

    def compute(
        self, title: str, work: Callable[[Progress], Result], show: Callable[[Result], None]
    ) -> None:
        def done(result: Result) -> None:
            show(result)
            self.stack.show_content()

        def failed(problem: str) -> None:
            self._say("This cannot be run", problem[:2000])

        self.context.jobs.start(title, work, done, on_problem=failed, key=id(self))

    def _say(self, title: str, advice: str) -> None:
        self.stack.empty.title.setText(title)
        self.stack.empty.advice.setText(advice)
        self.stack.show_content(False)
