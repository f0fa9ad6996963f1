"""Being told to end by the system: a signal, or on Windows a log-off or a shutdown."""

import signal
import sys
import time
from collections.abc import Callable

from cellbench.app.engine.states import Change

End = Callable[[Change, str], None]

# Windows ends a process as soon as its handler returns, and after five seconds at the latest.
_GRACE_S = 4.5
_CLOSE, _LOG_OFF, _SHUT_DOWN = 2, 5, 6
_callbacks_in_use: list[object] = []


def catch_signals(end: End, is_safe: Callable[[], bool]) -> None:
    def on_signal(number: int, _frame: object) -> None:
        change = Change.STOP if number == signal.SIGINT else Change.INTERRUPT
        end(change, f"The engine was told to end ({signal.Signals(number).name}).")

    for name in ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK"):
        if hasattr(signal, name):
            signal.signal(getattr(signal, name), on_signal)
    if sys.platform == "win32":
        import ctypes

        handler = ctypes.WINFUNCTYPE(ctypes.c_int, ctypes.c_uint32)(
            lambda event: on_console_event(event, end, is_safe)
        )
        _callbacks_in_use.append(handler)
        ctypes.windll.kernel32.SetConsoleCtrlHandler(handler, True)


def on_console_event(event: int, end: End, is_safe: Callable[[], bool]) -> bool:
    """Holds Windows back until the outputs are off. Ctrl-C and Ctrl-Break go on as signals."""
    if event not in (_CLOSE, _LOG_OFF, _SHUT_DOWN):
        return False
    end(Change.INTERRUPT, "Windows is logging off or shutting down.")
    deadline = time.monotonic() + _GRACE_S
    while not is_safe() and time.monotonic() < deadline:
        time.sleep(0.02)
    return True
