"""A real window in a process of its own, for the benchmarks that need one beside their runs."""

import json
import os
import subprocess
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import pairwise

_TICK_MS = 10


@contextmanager
def open_window(busy: bool = False) -> Iterator[list[float]]:
    """Afterwards the list holds how late each tick of the window's event loop was, in seconds.

    A `busy` window repaints itself without a break.
    """
    command = [sys.executable, "-m", __name__, *["--busy"] * busy]
    environment = {**os.environ, "QT_QPA_PLATFORM": "offscreen"}
    pipe = subprocess.PIPE
    delays_s: list[float] = []
    with subprocess.Popen(command, stdin=pipe, stdout=pipe, env=environment) as window:
        assert window.stdout is not None
        if not window.stdout.readline():
            raise RuntimeError("The window did not open.")
        try:
            yield delays_s
        finally:
            delays_s += json.loads(window.communicate()[0])


def _show(busy: bool) -> None:
    from PySide6.QtCore import Qt, QTimer
    from PySide6.QtWidgets import QApplication

    from cellbench.app.gui.shell.application import (
        SWITCH_INTERVAL_S,
        begin,
        collect_garbage_here,
        load_for_good,
    )
    from cellbench.app.gui.shell.main_window import MainWindow

    application = QApplication(["cellbench"])
    sys.setswitchinterval(SWITCH_INTERVAL_S)
    window = MainWindow(None)
    collect_garbage_here(window)
    window.resize(1366, 768)
    window.show()
    load_for_good()
    begin(window)
    parent = threading.Thread(target=sys.stdin.read, daemon=True)
    parent.start()
    ticks_s: list[float] = []

    def tick() -> None:
        if not ticks_s and (window.context.feed.session is None or window.context.feed.loaded < 1):
            return
        if not ticks_s:
            print("watching", flush=True)
        ticks_s.append(time.perf_counter())
        if busy:
            window.grab()
        if not parent.is_alive():
            gaps_s = (later - earlier for earlier, later in pairwise(ticks_s))
            print(json.dumps([max(gap_s - _TICK_MS / 1000, 0) for gap_s in gaps_s]), flush=True)
            os._exit(0)

    timer = QTimer(window, interval=0 if busy else _TICK_MS, timerType=Qt.TimerType.PreciseTimer)
    timer.timeout.connect(tick)
    timer.start()
    application.exec()


if __name__ == "__main__":
    _show(busy="--busy" in sys.argv)
