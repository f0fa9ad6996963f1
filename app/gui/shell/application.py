"""Opening the window and running it until it closes."""

import gc
import signal
import sys

from PySide6.QtCore import QTimer
from PySide6.QtGui import QFontInfo
from PySide6.QtWidgets import QApplication

from cellbench.app.gui.shell.main_window import MainWindow
from cellbench.app.gui.shell.tabs import TABS, import_tabs
from cellbench.estimation.core.errors import CellbenchError

# With the usual 5 ms, a busy job makes each of the GUI thread's many short calls wait.
SWITCH_INTERVAL_S = 0.0005
_COLLECT_MS = 250
_COLLECTIONS_A_SWEEP = 2400


def run_window(db: str | None, demo: bool = False) -> None:
    application = QApplication.instance() or QApplication(["cellbench"])
    if not QFontInfo(QApplication.font()).family():
        raise CellbenchError(
            "The window needs a font, and none is installed. On Debian or Ubuntu:\n"
            "    sudo apt-get install fonts-dejavu-core"
        )
    sys.setswitchinterval(SWITCH_INTERVAL_S)
    window = MainWindow(db)
    window.errors.catch_unhandled()
    collect_garbage_here(window)
    signal.signal(signal.SIGINT, lambda *_: QTimer.singleShot(0, window.close))
    window.context.attach()
    window.show()
    application.processEvents()
    # While the GUI thread imported a tab's libraries, it could not hear the emergency stop.
    window.context.jobs.start(
        "Opening", lambda _: load_for_good(), on_end=lambda: begin(window, demo), quiet=True
    )
    application.exec()


def load_for_good() -> None:
    """A sweep for garbage over all that the tabs import would hold the window up for 0.2 s."""
    import_tabs()
    gc.freeze()


def begin(window: MainWindow, demo: bool = False) -> None:
    """Fills a window that is already on the screen."""
    context = window.context
    context.attach()
    if demo:
        context.start_demo()
    remembered = context.settings.get("tab", "Live")
    if demo or len(context.runs.channels) == 1 or remembered not in TABS:
        remembered = "Live"
    window.show_tab("Channels" if len(context.runs.channels) > 1 and not demo else remembered)
    context.jobs.start("Opening the store", lambda _: context.store, quiet=True)
    if demo:
        return
    if context.lookout.is_looking:
        context.lookout.first_answered.connect(lambda: _show_what_broke_off(window))
    else:
        _show_what_broke_off(window)


def _show_what_broke_off(window: MainWindow) -> None:
    context = window.context
    listed = {(each.status.db, each.status.session) for each in context.runs.channels}
    endings = {
        (each.db, each.session.number) for each in context.lookout.concerns if each.is_ending
    }
    if endings and len(listed) < 2:
        window.show_tab("Live")
    # Live lists them itself unless it has a run to show.
    if listed and endings - listed:
        window.header.list_concerns()


def collect_garbage_here(window: MainWindow) -> None:
    """Python collects on whichever thread allocates, and Qt objects must die on their own."""
    ticks = 0

    def collect() -> None:
        nonlocal ticks
        ticks += 1
        gc.collect(2 if ticks % _COLLECTIONS_A_SWEEP == 0 else 1 if ticks % 10 == 0 else 0)

    gc.disable()
    timer = QTimer(window, interval=_COLLECT_MS)
    timer.timeout.connect(collect)
    timer.start()
