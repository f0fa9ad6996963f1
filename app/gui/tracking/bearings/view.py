"""The map beside the error study, the placement search and the settings."""

from __future__ import annotations

from typing import TYPE_CHECKING

from PySide6.QtWidgets import QTabWidget, QWidget

from cellbench.app.gui.state.context import Context
from cellbench.app.gui.tracking.bearings.bar import Bar
from cellbench.app.gui.tracking.bearings.draft import Draft
from cellbench.app.gui.tracking.bearings.map_panel import MapPanel
from cellbench.app.gui.tracking.bearings.placement_panel import PlacementPanel
from cellbench.app.gui.tracking.bearings.settings_form import SettingsForm
from cellbench.app.gui.tracking.bearings.study_panel import StudyPanel
from cellbench.app.gui.widgets.labels import Label
from cellbench.app.gui.widgets.layout import scrolling, split, under_tabs
from cellbench.estimation.core.progress import Progress

if TYPE_CHECKING:
    from cellbench.estimation.tracking.bearings.tracker import Track


class BearingsView(QWidget):
    def __init__(self, context: Context) -> None:
        super().__init__()
        self._context = context
        self.draft = draft = Draft(self)
        self.bar = Bar(context, draft)
        self.refusal = Label(wrap=True)
        self.map_panel = MapPanel(context, draft)
        self.study = StudyPanel(context, draft)
        self.placement = PlacementPanel(context, draft)
        self.settings = SettingsForm(draft)
        self.panels = QTabWidget()
        self.panels.addTab(self.study, "Error")
        self.panels.addTab(self.placement, "Placement")
        self.panels.addTab(scrolling(self.settings), "Settings")
        panes = split((self.map_panel, 1), (self.panels, 1), name="tracking/bearings")
        under_tabs(self, self.bar, self.refusal, (panes, 1))
        draft.changed.connect(self._refresh)
        draft.refused.connect(self._refused)
        self._refresh()

    def _refresh(self) -> None:
        scenario, table, seed = self.draft.scenario, self.draft.table, self.draft.seed
        self.refusal.hide()
        # Studies and searches are simulations, and say nothing about a measured table.
        for panel in (self.study, self.placement):
            self.panels.setTabEnabled(self.panels.indexOf(panel), table is None)
        self.map_panel.await_track()
        self.placement.compare()

        def work(progress: Progress) -> Track:
            from cellbench.app.services.bearings import track_bearings

            return track_bearings(scenario, table, seed, progress)

        show, fail = self.map_panel.show_track, self.map_panel.show_failure
        self._context.jobs.start("Tracking", work, show, on_problem=fail, key=id(self))

    def _refused(self, reason: str) -> None:
        self.refusal.say(f"Not changed: {reason[:600]}", "warning")
        self.refusal.show()
