"""A copy of a session with faults injected, stored and run through the monitor."""

from collections.abc import Sequence

from cellbench.app.services.calibration import recorded_cell_text
from cellbench.app.services.logs import Log
from cellbench.app.services.replay import Replay
from cellbench.db.store.records import NewSession, Provenance
from cellbench.db.store.store import Store
from cellbench.estimation.cell.file import cell_to_toml, load_cell, parse_cell
from cellbench.estimation.core.errors import InputError
from cellbench.estimation.core.progress import Progress, no_progress, portion
from cellbench.estimation.faults.injection import Fault, inject
from cellbench.estimation.monitor.replay import BLOCK_ROWS
from cellbench.estimation.monitor.settings import MonitorSettings


def store_faulty_copy(
    store: Store,
    session: int,
    faults: Sequence[Fault],
    cell: str | None = None,
    progress: Progress = no_progress,
) -> int:
    """Returns the copy's number. It is marked simulated, and belongs to no physical cell."""
    text = cell_to_toml(load_cell(cell)) if cell else recorded_cell_text(store, session)
    if not text:
        raise InputError(f"Session {session} does not say what cell it is. Choose a cell model.")
    model = parse_cell(text, f"the cell of session {session}")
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
        settings = MonitorSettings()
        findings = Replay(log, model, settings, portion(progress, 0.4, 1))
        store.add_analysis(copy, settings.to_json(), text, findings)
    except BaseException:
        store.delete(copy)
        raise
    return copy
