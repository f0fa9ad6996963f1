"""The sessions and files that a model can be fitted to or checked on."""

from collections.abc import Iterable
from pathlib import Path

from PySide6.QtGui import QShowEvent

from cellbench.app.gui.state.context import Context
from cellbench.app.gui.widgets.table import Column, Table
from cellbench.app.reports.wording import duration
from cellbench.app.services.logs import LogName
from cellbench.app.services.modelling import Source
from cellbench.db.store.records import Session, Status

CHARACTERISE = "characterise"


def session_title(session: Session) -> str:
    return f"{session.number}: {session.name}{' (simulated)' if session.simulated else ''}"


class LogList(Table):
    def __init__(self, context: Context) -> None:
        starts: dict[LogName, float] = {}
        columns = (
            Column("Log", lambda source: source.title, stretch=True),
            Column("Cell", lambda source: source.cell_under_test),
            Column("Length", lambda source: source.duration_s, duration, numeric=True),
            Column("Start", lambda source: starts.get(source.log), _per_cent, numeric=True),
        )
        placeholder = "Stored sessions are listed here.\nAdd files from any cycler."
        super().__init__(columns, lambda source: source.log, True, placeholder)
        self.setAccessibleName("Logs")
        self._context, self._starts = context, starts
        self._files: list[Source] = []
        self._sessions: list[Source] = []
        self._offered: int | None = None
        context.sessions_changed.connect(self.reload)

    def add_files(self, paths: Iterable[Path]) -> None:
        """Lists them and selects them, and them alone."""
        added = {path: Source(path, path.name) for path in paths}
        self._files = [*added.values(), *(each for each in self._files if each.log not in added)]
        self.set_rows(self._files + self._sessions)
        self.select(lambda source: source.log in added)

    def give_start(self, soc: float | None) -> None:
        """For the selected logs. None leaves it to the fit."""
        for source in self.selected():
            self._starts.pop(source.log, None)
            if soc is not None:
                self._starts[source.log] = soc
        self.set_rows(self._files + self._sessions)

    def selected_starts(self) -> dict[LogName, float]:
        selected = {source.log for source in self.selected()}
        return {log: soc for log, soc in self._starts.items() if log in selected}

    def reload(self) -> None:
        self._context.list_sessions(self, self._list)

    def showEvent(self, event: QShowEvent) -> None:
        self.reload()

    def _list(self, newest_first: list[Session]) -> None:
        self._sessions = [
            Source(each.number, session_title(each), each.cell_under_test, each.duration_s)
            for each in newest_first
            if each.sample_count
        ]
        self.set_rows(self._files + self._sessions)
        # A finished characterisation is selected once, so that one click fits it.
        newest = next((each.number for each in newest_first if _characterises(each)), None)
        if newest not in (None, self._offered):
            self._offered = newest
            self.select(lambda source: source.log == newest)


def _per_cent(soc: float) -> str:
    return f"{100 * soc:g} %"


def _characterises(session: Session) -> bool:
    return session.status == Status.COMPLETED and session.mentions(CHARACTERISE)
