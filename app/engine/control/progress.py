"""The part of a run's status that says how far its step and its protocol have come."""

import math
from dataclasses import replace

from cellbench.app.engine.sequencer.memory import variables_in_words
from cellbench.app.engine.sequencer.place import passes_of
from cellbench.app.engine.sequencer.sequencer import Sequencer
from cellbench.app.engine.status import RunStatus


def with_progress(
    status: RunStatus, sequencer: Sequencer, time_s: float, expected_s: float | None
) -> RunStatus:
    active, interpreter = sequencer.active, sequencer.interpreter
    step_text = active.text if active else ""
    tally, following = active.tally if active else None, sequencer.next_step
    step_s = time_s - tally.start_s if tally else math.nan
    return replace(
        status,
        step_text=sequencer.probe.text if sequencer.probe else step_text,
        step_line=active.step.line if active else sequencer.protocol.line_at(interpreter.next),
        step_number=sequencer.step_number,
        cycle=interpreter.cycle,
        counts_own_cycles=interpreter.counts_own_cycles,
        variables=variables_in_words(sequencer.protocol, interpreter.memory),
        result_count=interpreter.memory.result_count,
        pause_after=interpreter.pause_after,
        is_stuck=sequencer.is_stuck,
        step_time_s=step_s,
        step_paused_s=max(step_s - tally.elapsed_s, 0.0) if tally else math.nan,
        step_charge_Ah=tally.charge_Ah if tally else math.nan,
        step_energy_Wh=tally.energy_Wh if tally else math.nan,
        passes=passes_of(sequencer.repeats),
        next_step_text=following.text if following else "",
        time_s=time_s,
        progress=min(sequencer.elapsed_s / expected_s, 0.99) if expected_s else None,
        time_left_s=max(expected_s - sequencer.elapsed_s, 0.0) if expected_s else None,
    )
