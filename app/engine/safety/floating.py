"""Time spent charging above the voltage limit, which the trip's margin must not make a habit."""

from collections.abc import Sequence

from cellbench.app.engine.sequencer.envelope import Envelope
from cellbench.app.engine.sequencer.regulation import OFF, Setpoint
from cellbench.instruments.bench.readout import Reading

# Longer than a drive cycle's braking, which a full cell may take at the supply's ceiling.
ALLOWED_S = 30.0
_LEFT_AFTER_RESUME_S = 5.0
# Shares of the capacity.
_FORGIVEN_BY = 0.1
_EMPTIER_BY = 0.001


class FloatingTime:
    """Adds up across pulses, rests and pauses. Only taking charge out makes up for it.

    A discharge wins the time back in proportion, which serves cycling. A cell that is emptier
    than when the count began starts afresh, which serves a drive cycle.
    """

    def __init__(self, envelope: Envelope) -> None:
        self._pack, self._cell = envelope.limits, envelope.cell.limits
        self._capacity_Ah = envelope.pack.capacity_Ah
        self._was_above = False
        self._fuller_Ah = 0.0
        self.above_s = 0.0
        self.cell: int | None = None
        """The cell that was above its limit at the last reading, unless the whole pack was."""

    def checkpoint(self) -> tuple[float, float]:
        return self.above_s, self._fuller_Ah

    def restore(self, saved: Sequence[float]) -> None:
        above_s, self._fuller_Ah = saved
        # After this very trip, a step must still be able to end on the limit.
        self.above_s = min(above_s, ALLOWED_S - _LEFT_AFTER_RESUME_S)

    def is_used_up(self, reading: Reading, applied: Setpoint, dt_s: float) -> bool:
        # At rest, a current is the sensor's offset.
        moved_Ah = 0.0 if applied == OFF else reading.current_A * dt_s / 3600
        self._fuller_Ah += moved_Ah
        if moved_Ah < 0 and (applied.current_A < 0 or applied.load_A):
            won_s = ALLOWED_S * -moved_Ah / (_FORGIVEN_BY * self._capacity_Ah)
            self.above_s = max(self.above_s - won_s, 0.0)
        depth = self._depth(reading, applied)
        was_above, self._was_above = self._was_above, depth >= 0
        if depth < 0:
            return False
        if not self.above_s or self._fuller_Ah < -_EMPTIER_BY * self._capacity_Ah:
            self.above_s = self._fuller_Ah = 0.0
        # A step that ends on the limit passes it by a hair, and a pulse by all the way.
        self.above_s += dt_s if was_above else min(depth, 1.0) * min(dt_s, ALLOWED_S / 2)
        return self.above_s > ALLOWED_S

    def _depth(self, reading: Reading, applied: Setpoint) -> float:
        """How far a charge is above the limit: 0 at it, and 1 at the supply's ceiling."""
        if applied.current_A <= 0:
            return -1.0
        holding, pack, cell = applied.hold_V is not None, self._pack, self._cell
        self.cell = None
        depth = -1.0
        if not holding:
            depth = _over(reading.voltage_V - pack.voltage_max_V, pack.voltage_margin_V)
        if len(cells_V := reading.cell_voltages_V) > 1:
            highest = int(cells_V.argmax())
            # A hold may keep its highest cell at the very limit, give or take a little.
            limit_V = cell.voltage_max_V + holding * cell.voltage_margin_V / 4
            own = _over(float(cells_V[highest]) - limit_V, cell.voltage_margin_V)
            self.cell = highest + 1 if depth < 0 else None
            depth = max(depth, own)
        return depth


def _over(excess_V: float, margin_V: float) -> float:
    return excess_V / max(margin_V / 2, 1e-6)
