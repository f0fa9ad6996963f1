"""A copy of a session with faults injected, stored and run through the monitor."""

from collections.abc import Sequence

from cellbench.app.services.logs import Log, session_log
from cellbench.app.services.replay import Replay, cell_of_log
from cellbench.db.store.records import NewSession, Provenance
from cellbench.db.store.store import Store
from cellbench.estimation.cell.file import cell_to_toml
from cellbench.estimation.core.progress import Progress, no_progress, portion
from cellbench.estimation.faults.injection import Fault, inject
from cellbench.estimation.monitor.replay import BLOCK_ROWS


def store_faulty_copy(
    store: Store,
    session: int,
    faults: Sequence[Fault],
    cell: str | None = None,
    progress: Progress = no_progress,
) -> int:
    """Returns the copy's number. It is marked simulated, and belongs to no physical cell."""
    original = session_log(store, session)
    model = cell_of_log(original, cell)
    text = cell_to_toml(model)
    progress(0, "Injecting")
    samples = inject(store.samples(session), faults, model)
    injected = [str(fault) for fault in faults]
    new = NewSession(
        f"Session {session} with {' and '.join(fault.name for fault in faults)}",
        simulated=True,
        provenance=Provenance(cell_text=text, details={"copy_of": session, "injected": injected}),
    )
    copy = store.add_session(new, samples, portion(progress, 0.1, 0.4))
    try:
        for fault in faults:
            store.add_event(copy, fault.start_s, "injected", f"A fault was injected: {fault}.")
        log = Log(new.name, len(samples), samples.blocks(BLOCK_ROWS), simulated=True)
        Replay(log, model, original.settings, portion(progress, 0.4, 1)).save(store, copy)
    except BaseException:
        store.delete(copy)
        raise
    return copy
