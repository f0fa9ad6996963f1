"""The window: a header, the tabs, the replay's controls and a status bar."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

from PySide6.QtCore import QByteArray, QSignalBlocker, Qt, QTimer
from PySide6.QtGui import QCloseEvent, QDragEnterEvent, QDropEvent, QIcon, QKeySequence, QShortcut
from PySide6.QtWidgets import QApplication, QDialog, QMainWindow, QSplitter, QStackedWidget, QWidget

from cellbench.app.gui.shell.errors import ErrorReporter
from cellbench.app.gui.shell.header import Header
from cellbench.app.gui.shell.job_bar import JobBar
from cellbench.app.gui.shell.replay_bar import ReplayBar
from cellbench.app.gui.shell.tabs import TABS, tab_class
from cellbench.app.gui.state.context import Context
from cellbench.app.gui.widgets import dialogs, theme
from cellbench.app.gui.widgets.controls import button, menu_button
from cellbench.app.gui.widgets.empty_state import EmptyState
from cellbench.app.gui.widgets.labels import ElidedLabel
from cellbench.app.gui.widgets.layout import column, panel
from cellbench.app.reports.wording import counted
from cellbench.estimation.core.errors import CellbenchError
from cellbench.estimation.core.locations import RESOURCES

_REMARK_MS = 12_000


class MainWindow(QMainWindow):
    def __init__(self, db: str | None = None) -> None:
        super().__init__()
        self.context = context = Context(db, self.show_tab, self)
        self.errors = ErrorReporter(self)
        self.set_theme(context.settings.get("theme", "system"))
        self.setWindowTitle("Cellbench")
        self.setWindowIcon(QIcon(str(RESOURCES / "window" / "cellbench.svg")))
        self.setAcceptDrops(True)
        self.tabs: dict[str, QWidget] = {}
        self._may_close = False
        self._stack = QStackedWidget()
        self._stack.addWidget(EmptyState("Opening…", ""))
        self.header = Header(context)
        self.replay_bar = ReplayBar(context)
        self._replay_panel = panel(self.replay_bar)
        self._replay_panel.setContentsMargins(theme.MARGIN, 0, theme.MARGIN, 0)
        self._replay_panel.hide()
        centre = QWidget()
        centre.setLayout(column(self.header, (self._stack, 1), self._replay_panel, gap=0))
        self.setCentralWidget(centre)
        self._build_status_bar()
        for number, title in enumerate(TABS, start=1):
            self.header.tabs.addTab(title)
            self.header.tabs.setTabToolTip(number - 1, keys := f"Ctrl+{number % 10}")
            QShortcut(QKeySequence(keys), self, partial(self.show_tab, title))
        self.header.tabs.currentChanged.connect(lambda index: self.show_tab(list(TABS)[index]))
        context.jobs.failed.connect(self._report_failure)
        context.feed.switched.connect(self._place_replay_bar)
        QApplication.styleHints().colorSchemeChanged.connect(self._follow_system_theme)
        self.resize(1340, 700)
        self.restoreGeometry(_from_text(context.settings.get("geometry", "")))
        self._carry_over_webhook()

    def show_tab(self, title: str) -> QWidget:
        if title not in self.tabs:
            QApplication.setOverrideCursor(Qt.CursorShape.WaitCursor)
            try:
                tab = tab_class(title)(self.context)
            finally:
                QApplication.restoreOverrideCursor()
            self.tabs[title] = tab
            self._stack.addWidget(tab)
            for key, splitter in _splitters(title, tab).items():
                splitter.restoreState(_from_text(self.context.settings.get(key, "")))
        self._stack.setCurrentWidget(self.tabs[title])
        with QSignalBlocker(self.header.tabs):
            self.header.tabs.setCurrentIndex(list(TABS).index(title))
        self._place_replay_bar()
        return self.tabs[title]

    @property
    def current_tab(self) -> str:
        return list(TABS)[self.header.tabs.currentIndex()]

    def set_theme(self, name: str) -> None:
        theme.apply_theme(name)
        self.context.settings.set("theme", name)

    def dragEnterEvent(self, event: QDragEnterEvent) -> None:
        if any(url.isLocalFile() for url in event.mimeData().urls()):
            event.acceptProposedAction()

    def dropEvent(self, event: QDropEvent) -> None:
        paths = [Path(url.toLocalFile()) for url in event.mimeData().urls() if url.isLocalFile()]
        self.context.show_tab("Sessions").import_files(paths)

    def closeEvent(self, event: QCloseEvent) -> None:
        active = self.context.runs.active
        if self._may_hide_a_live_output() and not self._may_close:
            event.ignore()
            text = (
                "Not every output has been read back off. Without the window, nothing shows that."
            )
            dialogs.confirm(self, "An output may be on", text, "Close anyway", self.close_now)
            return
        if active and not self._may_close:
            event.ignore()
            subject = "A run is" if len(active) == 1 else f"{counted(len(active), 'run')} are"
            answers: dict[str, Callable[[], object] | None] = {
                "Cancel": None,
                "Stop and close": partial(self.context.runs.stop_all, self.close_now),
                "Leave running": self.close_now,
            }
            emulated = " A run on a bench that this window emulates stops either way."
            emulated *= bool(self.context.emulated_benches)
            dialogs.ask(
                self,
                f"{subject} under way",
                "A run carries on without the window, within its limits. "
                f"Open Cellbench again to watch it or stop it.{emulated}",
                answers,
            )
            return
        self._remember()
        self.context.jobs.close()
        for dialog in self.findChildren(QDialog):
            dialog.close()
        for tab in self.tabs.values():
            tab.close()
        for timer in self.findChildren(QTimer):
            timer.stop()
        self.context.close_stores()
        event.accept()

    def close_now(self) -> None:
        """Closes without asking, leaving any runs going."""
        self._may_close = True
        self.close()

    def _may_hide_a_live_output(self) -> bool:
        runs = self.context.runs
        unconfirmed = any(each.status.outputs_unconfirmed for each in runs.channels)
        return unconfirmed or runs.is_stopping or bool(runs.stop_failure)

    def _build_status_bar(self) -> None:
        bar = self.statusBar()
        bar.setSizeGripEnabled(False)
        bar.setContentsMargins(theme.MARGIN, 0, 4, 2)
        self.job_bar = JobBar(self.context.jobs)
        choices = {name.capitalize(): partial(self.set_theme, name) for name in theme.THEMES}
        self.theme_button = menu_button("Theme", choices, "flat")
        bar.addPermanentWidget(self.job_bar)
        bar.addPermanentWidget(button("Notifications…", self._open_notifications, "flat"))
        bar.addPermanentWidget(self.theme_button)
        self.remark = ElidedLabel(tone="muted")
        bar.addWidget(self.remark, 1)
        fading = QTimer(self, singleShot=True, interval=_REMARK_MS)
        fading.timeout.connect(lambda: self.remark.setText(""))
        self.context.said.connect(self.remark.setText)
        self.context.said.connect(lambda: fading.start())

    def _open_notifications(self) -> None:
        from cellbench.app.gui.shell.notifications_dialog import NotificationsDialog

        opened = self.findChild(NotificationsDialog) or NotificationsDialog(self, self.context.jobs)
        opened.show()
        opened.raise_()

    def _carry_over_webhook(self) -> None:
        """Version 0.1 kept it in the window's own settings, which other users can read."""
        if url := self.context.settings.get("webhook", ""):
            from cellbench.app.services.notifications import add_webhook

            try:
                add_webhook(url)
            except CellbenchError as error:
                self.errors.report("Your webhook is not being told", error)
            else:
                self.context.settings.set("webhook", "")

    def _place_replay_bar(self) -> None:
        wanted = getattr(self._stack.currentWidget(), "shows_feed", False)
        self._replay_panel.setVisible(wanted and self.context.feed.is_replay)

    def _follow_system_theme(self) -> None:
        theme.apply_theme(self.context.settings.get("theme", "system"))

    def _report_failure(self, title: str, error: Exception) -> None:
        self.errors.report(f"{title}: failed", error)

    def _remember(self) -> None:
        settings = self.context.settings
        settings.set("geometry", _to_text(self.saveGeometry()))
        settings.set("tab", self.current_tab)
        for title, tab in self.tabs.items():
            for key, splitter in _splitters(title, tab).items():
                if all(splitter.sizes()):
                    settings.set(key, _to_text(splitter.saveState()))


def _splitters(title: str, tab: QWidget) -> dict[str, QSplitter]:
    named = [each for each in tab.findChildren(QSplitter) if each.objectName()]
    return {f"layout/{title}.{each.objectName()}": each for each in named}


def _to_text(state: QByteArray) -> str:
    return bytes(state.toBase64().data()).decode()


def _from_text(text: str) -> QByteArray:
    return QByteArray.fromBase64(text.encode(errors="replace"))
