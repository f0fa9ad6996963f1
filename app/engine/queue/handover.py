"""An engine's last act: starting the next test of its channel's queue, or saying why not."""

import logging
from contextlib import suppress

from cellbench.app.engine.plan import RunPlan
from cellbench.app.engine.processes.folders import RunFolder
from cellbench.app.engine.queue.records import ChannelQueue, read_queue
from cellbench.app.engine.queue.starting import changing_queue, hold, plan_first, start
from cellbench.app.engine.states import State
from cellbench.app.engine.status import RunStatus
from cellbench.app.engine.telling.message import Kind, Message
from cellbench.app.engine.telling.post import tell
from cellbench.db.store.session_results import read_results
from cellbench.db.store.store import Store, open_store
from cellbench.estimation.core.alarms import Severity
from cellbench.estimation.core.errors import CellbenchError


def hand_over(folder: RunFolder, plan: RunPlan, status: RunStatus) -> None:
    channel = status.channel
    try:
        with changing_queue(channel), open_store(status.db, create=False) as store:
            queue = read_queue(store, channel)
            if queue.state.follows != folder.id:
                return
            if why := _why_not_after(store, status) or _go_on(store, queue, plan, folder):
                hold(store, channel, why)
                # The run's own ending has been told, and says that it needs the operator.
                if status.state in (State.COMPLETED, State.REFUSED):
                    text = read_queue(store, channel).in_words
                    tell(
                        Message(
                            Kind.WAIT,
                            f"{channel}: the queue waits",
                            text,
                            status.simulated,
                            status.db,
                            status.session,
                            status.time_s,
                        )
                    )
    except CellbenchError:
        # A queue whose engine has gone is held anyway.
        logging.exception("The queue did not go on")


def _why_not_after(store: Store, status: RunStatus) -> str:
    if (session := status.session) is None:
        return f"The last test did not start. {status.reason}".strip()
    if status.state is not State.COMPLETED:
        return f"Session {session} was {status.state}."
    if status.unsaved:
        return f"Session {session} did not reach its store."
    if read_results(store, session).verdict == "fail":
        return f"The cell failed its test in session {session}."
    alarms = (each for each in store.alarms(session) if not each.acknowledged_at)
    if any(each.alarm.severity is Severity.CRITICAL for each in alarms):
        return f"Session {session} raised a critical alarm."
    return ""


def _go_on(store: Store, queue: ChannelQueue, last: RunPlan, folder: RunFolder) -> str:
    """Returns why it did not, if it did not."""
    if folder.read("told_to_end"):
        return "The run was told to stop as it completed."
    try:
        plan = plan_first(store, queue)
        if not _is_same_cell(plan, last):
            return "The next test is for another cell."
        run = start(store, plan, queue.state.last_stop)
        with suppress(OSError):
            folder.write("successor", {"id": run.id})
        if folder.read("told_to_end"):
            run.stop()
    except CellbenchError as error:
        return f"The next test did not start. {error}"
    return ""


def _is_same_cell(plan: RunPlan, last: RunPlan) -> bool:
    def marks(of: RunPlan) -> tuple[object, ...]:
        kind = (of.cell.name, of.cell.series, of.cell.parallel)
        return of.request.cell_label.strip(), kind, of.bench.resources()

    # Under a lot, a cell without a serial is filed as a new one.
    is_new = not plan.request.cell_label.strip() and bool(plan.request.lot or last.request.lot)
    return marks(plan) == marks(last) and not is_new
