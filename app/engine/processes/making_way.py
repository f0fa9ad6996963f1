"""Before a run starts: the earlier runs that still have a claim on its bench or its session."""

import time

from cellbench.app.engine.plan import RunPlan
from cellbench.app.engine.processes.client import RunClient
from cellbench.app.engine.processes.folders import RunFolder
from cellbench.app.engine.processes.left_on import (
    bench_of,
    emulator_is_gone,
    is_left_on,
    switch_off_after,
)
from cellbench.app.engine.safety.trips import Trip
from cellbench.estimation.core.errors import CellbenchError

_LETS_GO_WITHIN_S = 120.0


def make_way(plan: RunPlan) -> None:
    wanted = plan.bench.resources()
    for folder in RunFolder.all(everywhere=True):
        if (status := (run := RunClient(folder)).status()).watching:
            theirs = bench_of(folder).resources()
            resumed = (status.session, status.db) == (plan.request.resume_session, plan.request.db)
            if resumed or any(not shared and each in wanted for each, shared in theirs.items()):
                _end_watch(run, plan)
        # Only instruments that this run's bench names may be written to.
        elif is_left_on(folder) and bench_of(folder).resources().keys() <= wanted.keys():
            _switch_off(folder)


def _switch_off(folder: RunFolder) -> None:
    try:
        if not emulator_is_gone(folder):
            switch_off_after(folder)
    except CellbenchError as error:
        raise CellbenchError(f"An earlier run died on this bench. {error}") from error


def _end_watch(run: RunClient, plan: RunPlan) -> None:
    """The start checks would refuse a cell that is still hot, and leave it unwatched."""
    status, limit_C = run.status(), plan.cell.limits.trip().temperature_max_C
    if status.temperature_C > limit_C and not plan.bench.in_process:
        raise Trip(
            f"The cell is still at {status.temperature_C:.1f} °C, above the temperature limit of "
            f"{limit_C:g} °C. Session {status.session} goes on watching it."
        )
    run.stop()
    deadline = time.monotonic() + _LETS_GO_WITHIN_S
    while run.status().watching and time.monotonic() < deadline:
        time.sleep(0.02)
