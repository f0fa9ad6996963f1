"""What the views of the selected sessions have in common."""

from PySide6.QtGui import QShowEvent
from PySide6.QtWidgets import QWidget

from cellbench.app.gui.state.context import Context
from cellbench.db.store.records import Session


class SessionView(QWidget):
    """It reads nothing until it is in sight."""

    def __init__(self, context: Context) -> None:
        super().__init__()
        self.context = context
        self.sessions: list[Session] = []
        self._loaded: object = None

    def load(self, sessions: list[Session]) -> None:
        raise NotImplementedError

    def set_sessions(self, sessions: list[Session]) -> None:
        self.sessions = sessions
        wanted = [(session.uid, session.status) for session in sessions]
        if self.isVisible() and wanted != self._loaded:
            self._loaded = wanted
            self.load(sessions)

    def reload(self) -> None:
        self._loaded = None
        self.set_sessions(self.sessions)

    def showEvent(self, event: QShowEvent) -> None:
        self.set_sessions(self.sessions)
