"""The capacity by EM of the last discharge that had ended at the feed's moment."""

from PySide6.QtGui import QShowEvent

from cellbench.app.gui.cells.em_readout import EmFigure
from cellbench.app.gui.state.context import Context
from cellbench.app.gui.state.standing import StandingTracker
from cellbench.app.reports.wording import clock
from cellbench.app.services.standing import LastDischarge


class LiveEm(EmFigure):
    """It works only while it is in sight, and once for each discharge."""

    def __init__(self, context: Context, tracker: StandingTracker) -> None:
        super().__init__(context)
        self._feed, self._tracker = context.feed, tracker
        self._discharge: LastDischarge | None = None
        self.setFixedWidth(230)
        tracker.changed.connect(self._refresh)
        context.feed.switched.connect(self._refresh)

    def showEvent(self, event: QShowEvent) -> None:
        self._refresh()

    def _refresh(self) -> None:
        cell, standing = self._feed.cell, self._tracker.standing
        discharge = standing.last_discharge if standing else None
        if cell is None or discharge is None:
            self._discharge = None
            self._withdraw(self._why_none())
        elif discharge != self._discharge and self.isVisible():
            self._discharge = discharge
            self._withdraw("Estimating…")
            self._start(lambda: (cell, discharge.samples()), f"\nEnded at {clock(discharge.end_s)}")

    def _why_none(self) -> str:
        if self._tracker.standing is None:
            return self._tracker.problem or "Estimating…"
        if self._feed.cell is None:
            return "Not known. Run the estimators over this session, with a cell."
        return "Not known. No discharge has ended yet."
