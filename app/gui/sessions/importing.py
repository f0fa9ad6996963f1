"""Imports files one after another, asking about any that cannot be read unaided."""

from __future__ import annotations

from collections import deque
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING

from PySide6.QtCore import QObject, Signal
from PySide6.QtWidgets import QWidget

from cellbench.app.gui.state.context import Context
from cellbench.app.gui.state.jobs import Job
from cellbench.app.gui.widgets import dialogs
from cellbench.app.reports.wording import counted
from cellbench.db.importers.mapping import ColumnMapping, NeedsMappingError
from cellbench.estimation.core.progress import Progress

if TYPE_CHECKING:
    from cellbench.db.importers.preview import Preview
    from cellbench.db.importers.storing import ImportResult

    _Question = tuple[NeedsMappingError, Preview]


class Importer(QObject):
    imported = Signal(list)
    """The sessions that hold the files, once the last is done."""

    def __init__(self, context: Context, parent: QWidget) -> None:
        super().__init__(parent)
        self._context, self._widget = context, parent
        self._queue: deque[tuple[Path, ColumnMapping | None]] = deque()
        self._job: Job | None = None
        self._asking = False
        self._sessions: list[int] = []
        self._duplicates: list[str] = []

    def add(self, paths: Iterable[Path]) -> None:
        self._queue.extend((path, None) for path in paths)
        self._next()

    def _next(self) -> None:
        if self._job is not None or self._asking:
            return
        if not self._queue:
            self._sum_up()
        else:
            path, mapping = self._queue.popleft()
            self._job = self._context.jobs.start(
                f"Importing {path.name}",
                lambda progress: self._import(path, mapping, progress),
                lambda outcome: self._take(path, outcome),
                on_end=self._ended,
            )

    def _sum_up(self) -> None:
        sessions, self._sessions = list(dict.fromkeys(self._sessions)), []
        duplicates, self._duplicates = self._duplicates, []
        if duplicates:
            dialogs.tell(self._widget, "Already in the store", "\n".join(duplicates))
        if len(sessions) > 1:
            self._context.say(
                f"The {len(sessions):,} sessions of these files are selected, "
                "ready to be filed under a lot."
            )
        if sessions:
            self.imported.emit(sessions)

    def _ended(self) -> None:
        if self._job is not None and self._job.cancelled:
            self._queue.clear()
        self._job = None
        self._context.sessions_changed.emit()
        self._next()

    def _import(
        self, path: Path, mapping: ColumnMapping | None, progress: Progress
    ) -> ImportResult | _Question:
        from cellbench.db.importers.preview import preview_log
        from cellbench.db.importers.storing import import_log

        try:
            return import_log(self._context.store, path, mapping, progress)
        except NeedsMappingError as error:
            return error, preview_log(path, mapping)

    def _take(self, path: Path, outcome: ImportResult | _Question) -> None:
        if isinstance(outcome, tuple):
            self._ask(path, outcome)
            return
        if outcome.duplicate:
            text = f"{path.name} is session {outcome.session}, so it was not imported again."
            self._duplicates.append(text)
        else:
            repairs = f" {counted(len(outcome.repairs), 'repair')}: see Details."
            self._context.say(
                f"Imported {path.name} as {outcome.format}, {counted(outcome.rows, 'row')}."
                + (repairs if outcome.repairs else "")
            )
        self._sessions.append(outcome.session)

    def _ask(self, path: Path, question: _Question) -> None:
        from cellbench.app.gui.sessions.mapping_dialog import MappingDialog

        def retry(mapping: ColumnMapping) -> None:
            self._queue.appendleft((path, mapping))
            carry_on()

        def carry_on() -> None:
            self._asking = False
            self._next()

        self._asking = True
        dialog = MappingDialog(self._widget, self._context, path, *question, retry)
        dialog.rejected.connect(carry_on)
        dialog.show()
