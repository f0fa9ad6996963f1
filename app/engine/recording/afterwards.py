"""What is learnt about a run after it has let go of its session."""

import logging
from dataclasses import replace

from cellbench.app.engine.checkpoint import Checkpoint, Flow
from cellbench.db.store.records import StepRecord
from cellbench.db.store.store import Store
from cellbench.estimation.core.errors import CellbenchError


def with_more_charge(step: StepRecord, charge_Ah: float, voltage_V: float) -> StepRecord:
    energy_Wh = step.energy_Wh + charge_Ah * voltage_V
    return replace(step, charge_Ah=step.charge_Ah + charge_Ah, energy_Wh=energy_Wh)


def note_found_on(store: Store, session: int, off_unix_s: float) -> None:
    """An output was on until then. Its step gets the charge, and a resume asks about it."""
    try:
        saved = Checkpoint.from_json(kept) if (kept := store.checkpoint(session)) else None
        if saved is None or saved.flow is None or saved.flow.until_unix_s is not None:
            return
        flow = replace(saved.flow, until_unix_s=off_unix_s)
        with store.continue_run(session) as writer:
            writer.set_checkpoint(replace(saved, flow=flow).to_json())
            for step in store.steps(session)[-1:]:
                # A step's record is not kept up to date while it runs. Its checkpoint is.
                if tally := saved.sequencer.step:
                    step = replace(step, charge_Ah=tally.charge_Ah, energy_Wh=tally.energy_Wh)
                voltage_V = saved.left.voltage_V if saved.left else 0.0
                writer.set_step(with_more_charge(step, flow.charge_Ah, voltage_V))
            if flow.current_A and flow.duration_s > Flow.WORTH_TELLING_S:
                writer.add_event(saved.time_s, "unmeasured", str(flow))
            writer.commit()
    except CellbenchError:
        logging.exception("The time of switching off was not stored")
