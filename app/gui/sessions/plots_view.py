"""A session's signals, and the statistics of a selected range."""

from cellbench.app.gui.sessions.view import SessionView
from cellbench.app.gui.state.context import Context
from cellbench.app.gui.state.feed import Feed
from cellbench.app.gui.widgets.controls import button
from cellbench.app.gui.widgets.labels import ElidedLabel, Label
from cellbench.app.gui.widgets.layout import column, row
from cellbench.app.gui.widgets.series import Span
from cellbench.app.gui.widgets.signal_plots import SignalPlots
from cellbench.app.reports.wording import clock, duration
from cellbench.app.services.range_statistics import session_statistics
from cellbench.db.store.records import Session

_HINT = "Drag to pan, scroll to zoom, double-click to see all. Shift+drag for a range's statistics."


class PlotsView(SessionView):
    """It has a feed of its own, so that browsing leaves the Live tab on its run."""

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self.feed = Feed(context.jobs, self)
        self.plots = SignalPlots(self.feed)
        self.range = ElidedLabel(_HINT, tone="muted")
        self.statistics = Label(wrap=True)
        self.statistics.hide()
        in_view = button("Statistics of the view", self._select_view, "flat")
        self.setLayout(
            column((self.plots, 1), row((self.range, 1), in_view), self.statistics, gap=2)
        )
        self.plots.selection_changed.connect(self._measure)

    def load(self, sessions: list[Session]) -> None:
        if sessions:
            self.feed.show(self.context.store, sessions[0].number)
        else:
            self.feed.clear()

    def _select_view(self) -> None:
        self.plots.select(self.plots.span)

    def _measure(self, span: Span | None) -> None:
        store, session = self.feed.store, self.feed.number
        if span is None or store is None or session is None:
            self.context.jobs.cancel(self)
            self.range.setText(_HINT)
            self.statistics.hide()
            return
        self.range.setText(f"{clock(span[0])} to {clock(span[1])} ({duration(span[1] - span[0])})")
        self.statistics.setText("…\n")
        self.statistics.show()
        self.context.jobs.start(
            "Statistics of the range",
            lambda progress: session_statistics(store, session, *span, progress),
            lambda found: self.statistics.setText(str(found)),
            key=self,
        )
