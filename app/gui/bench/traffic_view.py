"""The latest messages to and from the instruments."""

from PySide6.QtCore import QTimer
from PySide6.QtGui import QFontDatabase, QShowEvent
from PySide6.QtWidgets import QCheckBox, QLineEdit, QPlainTextEdit, QWidget

from cellbench.app.gui.bench.manual_run import ManualRun
from cellbench.app.gui.state.context import Context
from cellbench.app.gui.widgets.layout import column, row

_REFRESH_MS = 700
_MOST_LINES = 500


class TrafficView(QWidget):
    """Of the manual run, or else of the run being watched, or else of a connection test."""

    def __init__(self, context: Context, run: ManualRun) -> None:
        super().__init__()
        self._context, self._run = context, run
        self._lines: list[str] = []
        self.filter = QLineEdit(placeholderText="Show only lines with…")
        self.filter.setAccessibleName("Filter")
        self.follow = QCheckBox("Follow")
        self.follow.setChecked(True)
        self.text = QPlainTextEdit(readOnly=True, lineWrapMode=QPlainTextEdit.LineWrapMode.NoWrap)
        self.text.setAccessibleName("Traffic log")
        self.text.setPlaceholderText(
            "Test an instrument or connect the bench to see what is sent (>), what is received "
            "(<) and what fails (!). Simulated instruments have no wire, and so no traffic."
        )
        font = QFontDatabase.systemFont(QFontDatabase.SystemFont.FixedFont)
        font.setPixelSize(12)
        self.text.setFont(font)
        self.setLayout(column(row((self.filter, 1), self.follow), (self.text, 1)))
        self._timer = QTimer(self, singleShot=True, interval=_REFRESH_MS)
        self._timer.timeout.connect(self._read)
        self.filter.textChanged.connect(lambda: self.show_lines(self._lines))

    def show_lines(self, lines: list[str]) -> None:
        self._lines, wanted = lines, self.filter.text().casefold()
        shown = [line for line in lines if wanted in line.casefold()]
        self.text.setPlainText("\n".join(shown[-_MOST_LINES:]))
        self.text.verticalScrollBar().setValue(self.text.verticalScrollBar().maximum())

    def showEvent(self, event: QShowEvent) -> None:
        self._read()

    def _read(self) -> None:
        if not self.isVisible():
            return
        watched = self._context.runs.channel_of(self._context.feed.run)
        channel = self._run.channel if self._run.is_active else watched
        if channel is None or not channel.is_active or not self.follow.isChecked():
            self._timer.start()
            return
        self._context.jobs.start(
            "Reading the traffic",
            lambda _: channel.client.traffic(),
            self.show_lines,
            # A run that has just ended says why elsewhere, and its last lines stay here.
            on_error=lambda _: None,
            on_end=self._timer.start,
            key=self,
            quiet=True,
        )
