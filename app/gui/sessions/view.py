"""What the views of the selected sessions have in common."""

from PySide6.QtGui import QShowEvent
from PySide6.QtWidgets import QWidget

from cellbench.app.gui.state.context import Context
from cellbench.db.store.records import CellUnderTest, Session


class SessionView(QWidget):
    """It reads nothing until it is in sight."""

    def __init__(self, context: Context) -> None:
        super().__init__()
        self.context = context
        self.sessions: list[Session] = []
        self.cell: CellUnderTest | None = None
        """The one that all of the sessions are of."""
        self._loaded: object = None

    def load(self, sessions: list[Session]) -> None:
        raise NotImplementedError

    def set_sessions(self, sessions: list[Session]) -> None:
        self.sessions = sessions
        wanted = (self.cell, [(each.uid, each.status, each.cell_under_test) for each in sessions])
        if self.isVisible() and wanted != self._loaded:
            self._loaded = wanted
            self.load(sessions)

    def reload(self) -> None:
        self._loaded = None
        self.set_sessions(self.sessions)

    def showEvent(self, event: QShowEvent) -> None:
        self.set_sessions(self.sessions)
