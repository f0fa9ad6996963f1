"""A pack's cell taps against its voltage: what they do not add up to may be in any one cell."""

import math
from typing import NamedTuple

from cellbench.app.engine.sequencer.envelope import Envelope
from cellbench.instruments.bench.readout import Reading

# Shares of the pack's voltage.
_METERS_AGREE_WITHIN = 0.002
_NEVER_MORE_THAN = 0.03
_LEADS_CHANGE_BY = 0.25
_MEMORY = 0.9


class _Seen(NamedTuple):
    pack_V: float
    taps_V: float
    current_A: float

    @property
    def gap_V(self) -> float:
        return self.pack_V - self.taps_V


class TapSum:
    """The leads' resistance is measured at the steps of current."""

    def __init__(self, envelope: Envelope) -> None:
        bench, self._trip = envelope.bench, envelope.cell.limits.trip()
        stated_V = bench.taps.sum_tolerance_V if bench.taps else None
        self._agree_V = stated_V or _METERS_AGREE_WITHIN * envelope.limits.voltage_max_V
        self._tolerance_A = envelope.tolerance_A
        self._most_drop_V = 0.0 if bench.in_process else bench.rules.lead_drop_max_V
        self._recent: list[_Seen] = []
        self._step_VA = self._step_A2 = 0.0
        self._disagreed = False

    def problem(self, reading: Reading, at_once: bool) -> str:
        """Unless `at_once`, it takes two readings in a row."""
        cells_V = reading.cell_voltages_V
        now = _Seen(reading.voltage_V, float(cells_V.sum()), reading.current_A)
        unexplained_V = self._unexplained_V(now)
        self._recent = [*self._recent[-1:], now]
        if unexplained_V > 0:
            room_V = self._trip.voltage_max_V - float(cells_V.max())
        else:
            room_V = float(cells_V.min()) - self._trip.voltage_min_V
        allowed_V = max(self._agree_V, min(room_V, _NEVER_MORE_THAN * now.pack_V))
        before, self._disagreed = self._disagreed, abs(unexplained_V) > allowed_V
        if not (self._disagreed and (before or at_once)):
            return ""
        return (
            f"The pack reads {now.pack_V:.3f} V, and its cell taps add up to {now.taps_V:.3f} V. "
            "A tap may be frozen or off, so that a cell passes its limit unseen. Or the two "
            "meters only need calibrating."
        )

    def _unexplained_V(self, now: _Seen) -> float:
        flowing = abs(now.current_A) > self._tolerance_A
        if not self._recent:
            # A run begins at rest, where the start check found the two in agreement.
            self._recent = [_Seen(now.taps_V, now.taps_V, 0.0)] if flowing else []
            slack_V = self._most_drop_V * flowing
            return math.copysign(max(abs(now.gap_V) - slack_V, 0.0), now.gap_V)
        self._measure_leads(now)
        last = self._recent[-1]
        ohm = max(self._step_VA / self._step_A2, 0.0) if self._step_A2 > 0 else 0.0
        drop_V = math.copysign(min(ohm * abs(now.current_A), self._most_drop_V), now.current_A)
        slack_V = _LEADS_CHANGE_BY * abs(drop_V)
        if abs(now.current_A - last.current_A) > self._tolerance_A:
            # One meter may have read before the step, and the other after it.
            slack_V += max(abs(now.pack_V - last.pack_V), abs(now.taps_V - last.taps_V))
        off_V = now.gap_V - drop_V
        return math.copysign(max(abs(off_V) - slack_V, 0.0), off_V)

    def _measure_leads(self, now: _Seen) -> None:
        """Across a step, leaving out the reading that was taken in it."""
        if len(self._recent) < 2:
            return
        before, during = self._recent
        step_A = during.current_A - before.current_A
        if abs(step_A) > self._tolerance_A:
            # Small steps, as in a taper, must not wipe out what a large one showed.
            weight = step_A * (now.current_A - before.current_A)
            kept = _MEMORY if weight > 0.1 * self._step_A2 else 1.0
            self._step_VA = kept * self._step_VA + step_A * (now.gap_V - before.gap_V)
            self._step_A2 = kept * self._step_A2 + weight
