"""Marks the line that the run in view has reached, while the editor holds that run's text."""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING

from PySide6.QtCore import QObject
from PySide6.QtGui import QTextDocument

from cellbench.app.gui.protocol.editor import ProtocolEditor
from cellbench.app.gui.state.context import Context
from cellbench.estimation.core.errors import CellbenchError

if TYPE_CHECKING:
    from cellbench.app.services.amending import Standing


class RunningLine(QObject):
    def __init__(self, context: Context, editor: ProtocolEditor) -> None:
        super().__init__(editor)
        self._context, self._editor = context, editor
        self._read_for: tuple[str, int] | None = None
        """The run and the revision that `_text` is of."""
        self._text = ""
        context.feed.follow(editor, self._refresh)
        context.runs.changed.connect(self._refresh)
        editor.textChanged.connect(self._refresh)

    def _refresh(self) -> None:
        self._editor.mark_running(self._line() if self._editor.isVisible() else 0)

    def _line(self) -> int:
        channel = self._context.runs.channel_of(self._context.feed.run)
        if channel is None or not channel.is_active:
            return 0
        status, run = channel.status, channel.client.id
        if status.manual or status.session is None:
            return 0
        if self._read_for != (run, status.revision):
            self._read(run, status.session, status.db)
            return 0
        return status.step_line if self._editor.toPlainText().rstrip() == self._text else 0

    def _read(self, run: str, session: int, db: str) -> None:
        if not self._context.jobs.is_running(self):
            self._context.jobs.start(
                "Reading the run's protocol",
                lambda _: _standing(session, db),
                partial(self._take, run),
                key=self,
                quiet=True,
            )

    def _take(self, run: str, standing: Standing | None) -> None:
        """The store may lag behind the run, or be locked. The next poll then reads again."""
        if standing is not None:
            # As an editor would hold it, which evens out line ends and hard spaces.
            self._text = QTextDocument(standing.text).toPlainText().rstrip()
            self._read_for = (run, standing.revision)


def _standing(session: int, db: str) -> Standing | None:
    from cellbench.app.services.amending import standing_protocol

    try:
        return standing_protocol(session, db)
    except CellbenchError:
        return None
