"""What is learnt about a run after it has let go of its session."""

import logging
from dataclasses import replace

from cellbench.app.engine.checkpoint import Checkpoint, Flow
from cellbench.db.store.store import Store
from cellbench.estimation.core.errors import CellbenchError


def note_found_on(store: Store, session: int, off_unix_s: float) -> None:
    """An output was on until then. A resume counts what flowed, and asks about it."""
    try:
        saved = Checkpoint.from_json(kept) if (kept := store.checkpoint(session)) else None
        if saved is None or saved.flow is None or saved.flow.until_unix_s is not None:
            return
        flow = replace(saved.flow, until_unix_s=off_unix_s)
        with store.continue_run(session) as writer:
            writer.set_checkpoint(replace(saved, flow=flow).to_json())
            if flow.current_A and flow.duration_s > Flow.WORTH_TELLING_S:
                writer.add_event(saved.time_s, "unmeasured", str(flow))
            writer.commit()
    except CellbenchError:
        logging.exception("The time of switching off was not stored")
