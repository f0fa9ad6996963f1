"""The cells of the pack being watched, and the two pack filters on a simulation."""

from PySide6.QtWidgets import QWidget

from cellbench.app.gui.pack.cells_view import CellsView
from cellbench.app.gui.pack.comparison_view import ComparisonView
from cellbench.app.gui.pack.surveyor import Surveyor
from cellbench.app.gui.state.context import Context
from cellbench.app.gui.widgets.controls import button, number_field
from cellbench.app.gui.widgets.empty_state import EmptyOr, EmptyState
from cellbench.app.gui.widgets.layout import named, page, panel, row, switched
from cellbench.app.gui.widgets.pickers import FilePicker
from cellbench.app.gui.widgets.stale_note import StaleNote
from cellbench.app.services.demos import leaking_pack_request

_ADVICE = "Run a bench that has cell taps, or replay a session that has cell voltages."


class PackTab(QWidget):
    shows_feed = True

    def __init__(self, context: Context) -> None:
        super().__init__()
        self._context, feed = context, context.feed
        self._surveyor = Surveyor(context, self)
        self.cells, self.comparison = CellsView(feed), ComparisonView(context.jobs)
        actions = {
            "Run a simulated pack": self._run_example,
            "Replay a session": lambda: context.show_tab("Sessions"),
        }
        self.body = EmptyOr(EmptyState("No pack is being watched", _ADVICE, actions), self.cells)
        self.model = FilePicker("cells", context, none_text="The session's own")
        self.series = number_field(0, 0, 10_000, decimals=0)
        self.series.setSpecialValueText("Automatic")
        self.stale = StaleNote(context)
        self.stale.changed.connect(self.cells.mark_stale)
        self.unpin = button("Back to the present", lambda: feed.set_cursor(None))
        fields = {"Show": self.cells.quantity, "Cell model": self.model, "In series": self.series}
        self._settings = panel(row(self.stale, self.unpin, *named(*fields.items())))
        self.views, stack = switched(
            {"Cells": self.body, "Dense and full filters": self.comparison}
        )
        page(self, row(self.views, None, self._settings), (stack, 1))
        self.views.currentChanged.connect(self.refresh)
        self.model.changed.connect(self._use_model)
        self.series.valueChanged.connect(self._use_model)
        self._surveyor.changed.connect(self.refresh)
        feed.follow(self, self.refresh)

    def refresh(self) -> None:
        surveyor, feed = self._surveyor, self._context.feed
        self._settings.setVisible(self.views.currentIndex() == 0 and feed.session is not None)
        if self.views.currentIndex() or not self.isVisible():
            return
        surveyor.catch_up()
        self.unpin.setVisible(feed.cursor_s is not None)
        self.cells.show_picture(surveyor.picture)
        self.body.show_content(surveyor.picture is not None)
        if surveyor.problem:
            title, advice = "The cells cannot be told apart", surveyor.problem
        elif feed.session is not None or feed.run is not None:
            title, advice = "Comparing the cells…", "The first time, this compiles the estimators."
        else:
            title, advice = "No pack is being watched", _ADVICE
        self.body.empty.title.setText(title)
        self.body.empty.advice.setText(advice)

    def _use_model(self) -> None:
        self._surveyor.use(self.model.value(), round(self.series.value()))

    def _run_example(self) -> None:
        self._context.start_run(leaking_pack_request(self._context.db), tab=None)
