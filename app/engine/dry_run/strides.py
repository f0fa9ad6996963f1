"""The length of the dry run's intervals, which grow while nothing is about to happen."""

import math

from cellbench.app.engine.protocol.steps import Follow, Watched
from cellbench.app.engine.sequencer.ends import watched_value
from cellbench.app.engine.sequencer.envelope import Envelope
from cellbench.app.engine.sequencer.sequencer import Sequencer
from cellbench.instruments.bench.readout import Reading

_SOC_AN_INTERVAL = 0.004
_STRIDES_A_RAMP = 50
_WHILE_THE_CHAMBER_MOVES_S = 10.0


class Strides:
    def __init__(self, sequencer: Sequencer, envelope: Envelope) -> None:
        self._sequencer, self._envelope = sequencer, envelope
        self._stride_s = 0.0
        self._gaps: list[float] = []

    def restart(self) -> None:
        self._stride_s, self._gaps = 0.0, []

    def next_s(self, reading: Reading, is_chamber_steady: bool) -> float:
        sequencer, last_s, limits = self._sequencer, self._stride_s, self._envelope.limits
        active, count = sequencer.active, sequencer.counted
        assert active is not None
        gaps = [
            target.sign * (target.value - watched_value(target.watched, each.tally, reading, count))
            for each in (active, *sequencer.repeats)
            for target in each.targets
            if target.watched not in (Watched.TIME, Watched.HELD)
        ]
        gaps += [limits.voltage_max_V - reading.voltage_V, reading.voltage_V - limits.voltage_min_V]
        if active.regulator.hold_V is not None:
            gaps.append(reading.voltage_V - active.regulator.hold_V)
            gaps.append(-gaps[-1] if active.awaits_its_hold else 0.0)
        stride_s = 2 * last_s
        for gap, last_gap in zip(gaps, self._gaps, strict=False):
            if last_gap > gap > 1e-6:
                stride_s = min(stride_s, 0.5 * last_s * gap / (last_gap - gap))
        if reading.current_A:
            hour_share = _SOC_AN_INTERVAL * self._envelope.pack.capacity_Ah / abs(reading.current_A)
            stride_s = min(stride_s, 3600 * hour_share)
        for end in active.step.ends:
            if end.window_s and end.watched is not Watched.DROP:
                stride_s = min(stride_s, end.window_s / 5)
        if ramp := active.regulator.ramp:
            stride_s = min(stride_s, ramp.duration_s / _STRIDES_A_RAMP)
        for each in (active, *sequencer.repeats):
            stride_s = min(stride_s, each.time_to_joint_end_s())
        if isinstance(action := active.step.action, Follow):
            steady_s = action.profile.steady_for_s(active.tally.elapsed_s)
            stride_s = min(stride_s, steady_s, 10 * active.period_s)
        elif not is_chamber_steady:
            stride_s = min(stride_s, _WHILE_THE_CHAMBER_MOVES_S)
        self._gaps, self._stride_s = gaps, max(stride_s, active.period_s)
        # Whole samples, so that a step ends where it would in a run, however it was approached.
        samples = math.floor(self._stride_s / active.period_s)
        self._stride_s = sequencer.interval_s() + (samples - 1) * active.period_s
        return min(self._stride_s, sequencer.time_to_deadline_s())
