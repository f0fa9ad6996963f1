"""What a guard does once its engine has died or stalled: end it, and turn every output off."""

import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import psutil

from cellbench.app.engine.processes.aftermath import Aftermath
from cellbench.app.engine.processes.folders import RunFolder
from cellbench.app.engine.processes.spawning import end_process
from cellbench.app.engine.request import PlanFile
from cellbench.app.engine.safety.switch_off import keep_trying, may_be_on, try_off
from cellbench.app.engine.status import RunStatus
from cellbench.estimation.core.errors import CellbenchError
from cellbench.instruments.bench.locks import Resources

STALL_S = 2.0
_OVERDUE_S = 3.0


class Duty(NamedTuple):
    plan: PlanFile
    switch_off: Callable[[], bool]
    resources: Resources
    emulated: bool
    stall_s: float


def prepare(plan: PlanFile) -> Duty:
    """Imports the drivers now, when there is time for it."""
    if not plan.wired:
        return Duty(plan, lambda: False, {}, True, STALL_S)
    from cellbench.instruments.bench.guarding import preload, switch_off
    from cellbench.instruments.config.file import parse_bench

    spec = parse_bench(plan.provenance.bench_text, "the run's bench")
    # The engine meets the same missing library, and says so better.
    with suppress(CellbenchError):
        preload(spec)
    # The engine is silent while it waits for a reply.
    timeouts_s = [dict(spec.settings(name)).get("timeout_s", 0) for name in spec.instruments]
    stall_s = max(STALL_S, max(timeouts_s) + 1)
    return Duty(plan, partial(switch_off, spec), spec.resources(), spec.emulated, stall_s)


def take_over(folder: RunFolder, duty: Duty, engine: psutil.Process | None, cause: str) -> None:
    if engine is not None:
        end_process(engine)
    aftermath = Aftermath(folder, duty.plan, duty.switch_off)
    with _shouting_if_overdue(folder, aftermath):
        unconfirmed = try_off(aftermath.switch_off)
    give_up = partial(_wait_or_give_up, folder)
    retries = keep_trying(aftermath.switch_off, duty.emulated, give_up) if unconfirmed else None
    reason = f"{cause} {unconfirmed or 'The guard switched every output off.'}"
    aftermath.report(reason, unconfirmed)
    if retries and retries.result():
        aftermath.report_off_at_last()


@contextmanager
def _shouting_if_overdue(folder: RunFolder, aftermath: Aftermath) -> Iterator[None]:
    """The driver that stalled the engine may hang here too."""

    def shout() -> None:
        warning = may_be_on("An instrument has not answered the guard yet")
        with suppress(OSError):
            status = folder.read_status() or RunStatus()
            folder.write_status(replace(status, outputs_unconfirmed=warning))
        aftermath.tell_overdue(warning)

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
