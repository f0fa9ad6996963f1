"""The guard process: it listens to its engine, and takes over if that dies or stalls."""

import os
import sys
import threading
import time
from collections.abc import Callable
from contextlib import ExitStack, suppress
from pathlib import Path
from queue import Empty, SimpleQueue

from cellbench.app.engine.processes.beats import BEAT, DISMISS, RELAX, SIMULATED, TAKE_CHARGE
from cellbench.app.engine.processes.signals import catch_signals

# With nothing to protect, a busy PC should not cost a simulation.
_SIMULATED_STALL_S = 10.0
_LOOKS_A_STALL = 40


def guard_instruments(path: Path, engine_pid: int) -> None:
    """All that it takes to switch off is loaded before the engine gets its first answer."""
    import psutil

    from cellbench.app.engine.processes.folders import RunFolder
    from cellbench.app.engine.processes.takeover import prepare, take_over
    from cellbench.instruments.bench.locks import guarding

    try:
        engine = psutil.Process(engine_pid)
    except psutil.Error:
        return
    folder = RunFolder(path)
    duty = prepare(folder.read_plan())
    with ExitStack() as locks:
        if cause := _watch(duty.stall_s, lambda: locks.enter_context(guarding(duty.resources))):
            take_over(folder, duty, engine, cause)


def guard_simulation(path: Path) -> None:
    """It has no output to hurry for, and so holds nothing in memory until it is needed."""
    if cause := _watch(_SIMULATED_STALL_S, lambda: None):
        from cellbench.app.engine.processes.folders import RunFolder
        from cellbench.app.engine.processes.takeover import prepare, take_over

        folder = RunFolder(path)
        take_over(folder, prepare(folder.read_plan()), folder.process("engine"), cause)


def _watch(stall_s: float, take_charge: Callable[[], object]) -> str | None:
    """Returns what happened to the engine, or None if there is nothing to do about it."""
    messages: SimpleQueue[bytes] = SimpleQueue()
    threading.Thread(target=_read_into, args=[messages], daemon=True).start()
    in_charge = watching = False
    silent_s, poll_s = 0.0, stall_s / _LOOKS_A_STALL
    while silent_s < stall_s:
        began = time.monotonic()
        try:
            message = messages.get(timeout=poll_s)
        except Empty:
            # Time in which the guard was frozen as well is not held against the engine.
            silent_s += min(time.monotonic() - began, 2 * poll_s) * watching
            continue
        if not message:
            return "The engine died." if in_charge else None
        if DISMISS in message:
            return None
        if TAKE_CHARGE in message:
            # The engine switches nothing on before the answer to this.
            take_charge()
            in_charge = True
        watching = (watching or BEAT in message) and RELAX not in message
        silent_s = 0.0
        _answer()
    return f"The engine stalled for {stall_s:g} s, and the guard ended it."


def _read_into(messages: SimpleQueue[bytes]) -> None:
    with suppress(OSError):
        while message := os.read(sys.stdin.fileno(), 256):
            messages.put(message)
    messages.put(b"")


def _answer() -> None:
    with suppress(OSError):
        os.write(sys.stdout.fileno(), BEAT)


if __name__ == "__main__":
    # At a shutdown the engine gets the same signal, and the guard must outlast it.
    catch_signals(lambda _change, _reason: None, is_safe=lambda: False)
    if sys.argv[2] == SIMULATED:
        guard_simulation(Path(sys.argv[1]))
    else:
        guard_instruments(Path(sys.argv[1]), int(sys.argv[2]))
