"""Tiles on the left, the evidence in the middle and the alarms on the right."""

from functools import partial

from PySide6.QtWidgets import QStackedWidget, QWidget

from cellbench.app.gui.faults.alarm_list import AlarmList
from cellbench.app.gui.faults.banks.view import BanksView
from cellbench.app.gui.faults.calibrate_dialog import CalibrateDialog
from cellbench.app.gui.faults.inject_dialog import InjectDialog
from cellbench.app.gui.faults.plots import DetectorPlots, EvidencePlots
from cellbench.app.gui.faults.reactions import ReactionEditor
from cellbench.app.gui.faults.tiles import Tiles
from cellbench.app.gui.sessions.analysis_dialog import offer_analysis
from cellbench.app.gui.state.context import Context
from cellbench.app.gui.widgets.controls import button
from cellbench.app.gui.widgets.empty_state import EmptyOr, EmptyState
from cellbench.app.gui.widgets.layout import Card, page, row, scrolling, split, switched
from cellbench.app.gui.widgets.stale_note import StaleNote
from cellbench.estimation.core.alarms import Alarm
from cellbench.estimation.switched_banks.labels import bank_count

_TILES_WIDTH = 156


class FaultsTab(QWidget):
    shows_feed = True

    def __init__(self, context: Context) -> None:
        super().__init__()
        self._context, feed = context, context.feed
        self.plots, self.banks = DetectorPlots(feed), BanksView(feed)
        self._evidence = QStackedWidget()
        for view in (self.plots, self.banks):
            self._evidence.addWidget(view)
        self.alarms = AlarmList(context, self._jump_to)
        self.tiles = Tiles(context, self.alarms.choose)
        self.reactions = ReactionEditor(context.settings)
        idle = EmptyState(
            "Nothing is being watched",
            "Start a run or replay a session to see its faults here. "
            "In the demo, a voltage sensor goes wrong after about half a minute.",
            {
                "Run the demo": lambda: context.start_demo(tab=None),
                "Replay a session": lambda: context.show_tab("Sessions"),
            },
        )
        unchecked = EmptyState(
            "This session has not been checked",
            "The detectors need a model of the cell.",
            {"Check it for faults…": self._analyse},
        )
        self._checked = EmptyOr(unchecked, self._evidence)
        self._watched = EmptyOr(idle, self._checked)

        self.views, self._stack = switched(
            {"Detectors": self._watched, "Reactions": scrolling(self.reactions)}
        )
        self._whole = button("Whole session", self._show_everything, "flat")
        self.inject = button("Inject a fault…", lambda: InjectDialog(self, context).show())
        self._calibrate = button("Calibrate…", lambda: CalibrateDialog(self, context).show())
        card = Card(
            row(self.views, None, StaleNote(context), self._whole, self.inject, self._calibrate),
            (self._stack, 1),
        )
        card.body.setContentsMargins(12, 6, 12, 6)
        tiles = scrolling(self.tiles)
        tiles.setFixedWidth(_TILES_WIDTH)
        page(self, row(tiles, (split((card, 7), (self.alarms, 3), name="faults"), 1)))
        feed.follow(self, self.refresh)

    def refresh(self) -> None:
        feed = self._context.feed
        self._watched.show_content(feed.run is not None or feed.is_replay)
        self._checked.show_content(not (feed.is_replay and feed.session and not feed.analysis))
        has_banks = bank_count(feed.labels) > 0
        self._evidence.setCurrentWidget(self.banks if has_banks else self.plots)
        self._calibrate.setVisible(not has_banks)
        self.inject.setEnabled(feed.session is not None and feed.session.sample_count > 0)
        self._whole.setVisible(feed.cursor_s is not None)

    def _shown_plots(self) -> EvidencePlots:
        return self.banks.plots if self._evidence.currentWidget() is self.banks else self.plots

    def _jump_to(self, alarm: Alarm) -> None:
        self.views.setCurrentIndex(self._stack.indexOf(self._watched))
        self._shown_plots().jump_to(alarm)

    def _show_everything(self) -> None:
        self._context.feed.set_cursor(None)
        self._shown_plots().fit()

    def _analyse(self) -> None:
        context = self._context
        if (session := context.feed.session) is not None:
            offer_analysis(self, context, session, partial(context.replay, session.number))
