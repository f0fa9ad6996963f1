"""The selected sessions: what can be done with them, and the views of them."""

from functools import partial

from cellbench.app.gui.sessions import actions, exporting
from cellbench.app.gui.sessions.browsing_feed import BrowsingFeed
from cellbench.app.gui.sessions.compare_view import CompareView
from cellbench.app.gui.sessions.details_view import DetailsView
from cellbench.app.gui.sessions.filing_dialog import FILE_UNDER_A_LOT, FilingDialog
from cellbench.app.gui.sessions.learning import LearnOffer, offer_learning
from cellbench.app.gui.sessions.overlay_view import OverlayView
from cellbench.app.gui.sessions.plots_view import PlotsView
from cellbench.app.gui.sessions.results_view import ResultsView
from cellbench.app.gui.sessions.spans_view import SpansView
from cellbench.app.gui.sessions.studies_view import StudiesView
from cellbench.app.gui.state.context import Context
from cellbench.app.gui.widgets.controls import button, menu_button
from cellbench.app.gui.widgets.labels import ElidedLabel
from cellbench.app.gui.widgets.layout import Card, column, row, switched
from cellbench.app.reports.wording import counted, duration, local_time, words
from cellbench.app.services.session_list import SessionList
from cellbench.db.store.records import Session

_LEARN = "Cell file, learned from it…"


class Inspector(Card):
    def __init__(self, context: Context) -> None:
        super().__init__()
        self._context = context
        self._sessions: list[Session] = []
        self._listing = SessionList()
        self.name, self.facts = ElidedLabel(role="title"), ElidedLabel(tone="muted")
        feed = BrowsingFeed(context, self)
        self.plots, self.comparison = PlotsView(context, feed), CompareView(context)
        self.cycles, self.steps = (
            SpansView(context, feed, "cycle"),
            SpansView(context, feed, "step"),
        )
        self.overlay, self.details = OverlayView(context), DetailsView(context, self.file_selected)
        self.studies, self.results = StudiesView(context), ResultsView(context)
        self._views = {
            "Plots": self.plots,
            "Results": self.results,
            "Cycles": self.cycles,
            "Steps": self.steps,
            "Analyses": self.studies,
            "Estimators": self.comparison,
            "Overlay": self.overlay,
            "Details": self.details,
        }
        self.views, stack = switched(self._views)
        self.replay = button("Replay", self.open_selected, "primary")
        self.run_actions = actions.RunActions(context)
        exports = {text: partial(self._export, kind) for text, kind in exporting.EXPORTS.items()}
        self.learning = LearnOffer(context)
        self.export = menu_button("Export", {**exports, _LEARN: self._learn})
        self.filing = button(FILE_UNDER_A_LOT, self.file_selected, "primary")
        self.delete = button("Delete…", self.delete_selected, "danger")
        buttons = (self.replay, self.filing, self.run_actions, self.export, self.delete)
        self.body.addLayout(column(row((self.name, 1), *buttons), self.facts, gap=0))
        self.body.addWidget(self.learning)
        self.body.addLayout(row(self.views, None))
        self.body.addWidget(stack, 1)
        for listing in (self.cycles, self.steps):
            listing.span_chosen.connect(self.plots.show_span)
        context.analysed.connect(feed.expire)
        context.analysed.connect(self.plots.reload)
        context.analysed.connect(self.comparison.reload)

    def set_sessions(self, sessions: list[Session], listing: SessionList) -> None:
        for_several = (self.overlay, self.studies)
        in_sight = list(self._views.values())[self.views.currentIndex()]
        if len(sessions) > 1 and in_sight not in for_several:
            self.views.setCurrentIndex(list(self._views).index("Overlay"))
        self._sessions, single = sessions, len(sessions) == 1
        self._listing, cell = listing, listing.cell_of(sessions)
        for index, view in enumerate(self._views.values()):
            self.views.setTabEnabled(index, len(sessions) < 2 or view in for_several)
            view.cell = cell
            view.set_sessions(sessions if single or view in for_several else [])
        if not sessions:
            return
        first = sessions[0]
        self.name.setText(first.name if single else counted(len(sessions), "session"))
        self.facts.setText(_facts(first) if single else ", ".join(s.name for s in sessions[:20]))
        self.replay.setText("Watch" if single and first.status.is_live else "Replay")
        self.replay.setEnabled(single and first.sample_count > 0)
        self.replay.setVisible(single)
        self.filing.setVisible(not single)
        self.export.setEnabled(any(session.sample_count for session in sessions))
        self.export.menu().actions()[-1].setEnabled(single)
        self.run_actions.set_sessions(sessions)
        self.learning.set_session(first if single else None)
        self.delete.setEnabled(not any(session.status.is_live for session in sessions))

    def open_selected(self) -> None:
        if self._sessions and self.replay.isEnabled():
            analysis = self.comparison.chosen_analysis()
            actions.replay(self, self._context, self._sessions[0], analysis)

    def delete_selected(self) -> None:
        if self._sessions and self.delete.isEnabled():
            actions.delete(self, self._context, self._sessions)

    def file_selected(self) -> None:
        if self._sessions:
            FilingDialog(self, self._context, self._sessions, self._listing).show()

    def _learn(self) -> None:
        offer_learning(self, self._context, self._sessions[0].number, self._context.db)

    def _export(self, format: str) -> None:
        exporting.export(self, self._context, self._sessions, format)


def _facts(session: Session) -> str:
    parts = (
        "SIMULATED" if session.simulated else "",
        words(session.status),
        local_time(session.started_at),
        duration(session.duration_s),
        counted(session.sample_count, "sample"),
        session.reason,
    )
    return " · ".join(filter(None, parts))
