"""The guard process: if the engine dies or stalls, it ends it and turns every output off."""

import os
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from queue import Empty, SimpleQueue
from typing import NamedTuple

import psutil

from cellbench.app.engine.processes.aftermath import Aftermath
from cellbench.app.engine.processes.folders import RunFolder
from cellbench.app.engine.processes.guard_link import BEAT, DISMISS, RELAX, TAKE_CHARGE
from cellbench.app.engine.processes.signals import catch_signals
from cellbench.app.engine.processes.spawning import end_process
from cellbench.app.engine.request import PlanFile
from cellbench.app.engine.safety.switch_off import keep_trying, may_be_on, try_off
from cellbench.app.engine.status import RunStatus
from cellbench.estimation.core.errors import CellbenchError
from cellbench.instruments.bench.locks import Resources, guarding

STALL_S = 2.0
# With nothing to protect, a busy PC should not cost a simulation.
_SIMULATED_STALL_S = 10.0
_POLL_S = 0.05
_OVERDUE_S = 3.0


class _Duty(NamedTuple):
    switch_off: Callable[[], bool]
    resources: Resources
    emulated: bool
    stall_s: float


def main(folder: RunFolder, engine_pid: int) -> None:
    # At a shutdown the engine gets the same signal, and the guard must outlast it.
    catch_signals(lambda _change, _reason: None, is_safe=lambda: False)
    try:
        engine = psutil.Process(engine_pid)
    except psutil.Error:
        return
    plan = folder.read_plan()
    duty = _prepare(plan) if plan.wired else _Duty(_nothing, {}, True, _SIMULATED_STALL_S)
    switch_off, resources, emulated, stall_s = duty
    with ExitStack() as locks:
        cause = _watch(stall_s, lambda: locks.enter_context(guarding(resources)))
        if cause is None:
            return
        end_process(engine)
        aftermath = Aftermath(folder, plan, switch_off)
        with _shouting_if_overdue(folder):
            unconfirmed = try_off(aftermath.switch_off)
        give_up = partial(_wait_or_give_up, folder)
        retries = keep_trying(aftermath.switch_off, emulated, give_up) if unconfirmed else None
        reason = f"{cause} {unconfirmed or 'The guard switched every output off.'}"
        aftermath.report(reason, unconfirmed)
        if retries and retries.result():
            aftermath.report_off_at_last()


def _nothing() -> bool:
    return False


def _prepare(plan: PlanFile) -> _Duty:
    """Imports the drivers now, when there is time for it."""
    from cellbench.instruments.bench.guarding import preload, switch_off
    from cellbench.instruments.config.file import parse_bench

    spec = parse_bench(plan.provenance.bench_text, "the run's bench")
    # The engine meets the same missing library, and says so better.
    with suppress(CellbenchError):
        preload(spec)
    # The engine is silent while it waits for a reply.
    timeouts_s = [dict(spec.settings(name)).get("timeout_s", 0) for name in spec.instruments]
    stall_s = max(STALL_S, max(timeouts_s) + 1)
    return _Duty(partial(switch_off, spec), spec.resources(), spec.emulated, stall_s)


def _watch(stall_s: float, take_charge: Callable[[], object]) -> str | None:
    """Returns what happened to the engine, or None if there is nothing to do about it."""
    messages: SimpleQueue[bytes] = SimpleQueue()
    threading.Thread(target=_read_into, args=[messages], daemon=True).start()
    in_charge = watching = False
    silent_s = 0.0
    while silent_s < stall_s:
        began = time.monotonic()
        try:
            message = messages.get(timeout=_POLL_S)
        except Empty:
            # Time in which the guard was frozen as well is not held against the engine.
            silent_s += min(time.monotonic() - began, 2 * _POLL_S) * watching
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


@contextmanager
def _shouting_if_overdue(folder: RunFolder) -> Iterator[None]:
    """The driver that stalled the engine may hang here too."""

    def shout() -> None:
        warning = may_be_on("An instrument has not answered the guard yet")
        with suppress(OSError):
            status = folder.read_status() or RunStatus()
            folder.write_status(replace(status, outputs_unconfirmed=warning))

    timer = threading.Timer(_OVERDUE_S, shout)
    timer.start()
    try:
        yield
    finally:
        timer.cancel()
        timer.join()


def _wait_or_give_up(folder: RunFolder, wait_s: float) -> bool:
    time.sleep(wait_s)
    return bool(folder.read("give_up"))


if __name__ == "__main__":
    main(RunFolder(Path(sys.argv[1])), int(sys.argv[2]))
