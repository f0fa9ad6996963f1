"""The charge that flows after a run's last sample. Steps and limits count it; no row is made up."""

import time
from collections.abc import Callable

from cellbench.app.engine.checkpoint import Flow
from cellbench.app.engine.recording.afterwards import with_more_charge
from cellbench.app.engine.safety.trips import TripLimits
from cellbench.app.engine.sequencer.sequencer import Sequencer
from cellbench.app.engine.sequencer.stage import Stage
from cellbench.db.store.records import StepRecord
from cellbench.instruments.bench.readout import Reading
from cellbench.instruments.bench.unmeasured import LiveSpan


class Tail:
    def __init__(
        self,
        live_spans: Callable[[], list[LiveSpan]],
        sequencer: Sequencer,
        trips: TripLimits,
        stage: Stage,
    ) -> None:
        """`live_spans` gives those since the last sample."""
        self.last_step: StepRecord | None = None
        self._live_spans = live_spans
        self._sequencer, self._trips, self._stage = sequencer, trips, stage
        self._is_closed = False
        self._flow_at_close: Flow | None = None

    def flow(self) -> Flow | None:
        """For a checkpoint."""
        if self._is_closed:
            return self._flow_at_close
        live = [each for each in self._live_spans() if not each.ended_ago_s]
        since_unix_s = time.time() - max((each.duration_s for each in live), default=0.0)
        return Flow(sum(each.current_A for each in live), since_unix_s)

    def close(self, last: Reading, read_ago_s: float) -> float:
        """Counts what has flowed so far. Returns how long after the last sample it ended."""
        tail_s, self._is_closed = 0.0, True
        for current_A, duration_s, ended_ago_s in self._live_spans():
            self.count(flow := Flow(current_A, 0.0, duration_s), last)
            if duration_s > Flow.WORTH_TELLING_S:
                self._stage.note("unmeasured", str(flow))
            tail_s = max(tail_s, read_ago_s - ended_ago_s)
            if not ended_ago_s:
                self._flow_at_close = Flow(current_A, time.time())
        return tail_s

    def count(self, flow: Flow, last: Reading) -> None:
        if not flow.charge_Ah:
            return
        reading = last._replace(current_A=flow.current_A)
        self._sequencer.count(reading, flow.duration_s, flow.duration_s)
        self._trips.charge.add(flow.charge_Ah)
        if self._sequencer.active is None and self.last_step:
            self._stage.record_step(
                with_more_charge(self.last_step, flow.charge_Ah, last.voltage_V)
            )
