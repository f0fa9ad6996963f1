"""What the outputs are set to for a step, and whether they deliver it."""

import math

from cellbench.app.engine.sequencer.cell_limiter import CellLimiter
from cellbench.app.engine.sequencer.delivery import Delivery, Ramp
from cellbench.app.engine.sequencer.envelope import Envelope
from cellbench.app.engine.sequencer.regulation import OFF, Setpoint
from cellbench.app.engine.sequencer.underway import ActiveStep
from cellbench.estimation.core.errors import CellbenchError
from cellbench.instruments.bench.readout import Reading

_STALLED_FOR_S = 30.0


class StalledHold(CellbenchError):
    def __init__(self, voltage_V: float, hold_V: float) -> None:
        super().__init__(
            f"No current flows at {voltage_V:.4g} V, so the hold cannot reach {hold_V:g} V: a lead "
            "or fuse is open, a diode drops too much, or no output can drive the cell there."
        )


class Outputs:
    """With `equal_cells`, as in a model, a hold need not watch the single cells of a pack."""

    def __init__(self, envelope: Envelope, equal_cells: bool) -> None:
        self._envelope, self._equal_cells = envelope, equal_cells
        self.ramp = Ramp()
        self.limiter: CellLimiter | None = None
        self._setpoint = OFF
        self._asked_A = self._stalled_s = 0.0

    @property
    def is_cut_by_a_cell(self) -> bool:
        return self.limiter is not None and self.limiter.is_cutting

    @property
    def is_held_by_a_cell(self) -> bool:
        return self.limiter is not None and self.limiter.is_at_limit

    def begin_step(self, reading: Reading) -> None:
        self.ramp.restart()
        if self.limiter:
            self.limiter.release()
        elif len(reading.cell_voltages_V) > 1 and not self._equal_cells:
            self.limiter = CellLimiter(self._envelope, reading)

    def setpoint(self, active: ActiveStep, reading: Reading, interval_s: float) -> Setpoint:
        elapsed_s = active.tally.elapsed_s
        self._setpoint = active.regulator.setpoint(reading, elapsed_s, elapsed_s + interval_s)
        self._asked_A = abs(self._setpoint.current_A) - self._setpoint.load_A
        if self.limiter and active.regulator.hold_V is not None:
            self._setpoint = self.limiter.limited(self._setpoint, reading)
        return self._setpoint

    def delivery(self, active: ActiveStep | None, reading: Reading) -> Delivery:
        if active is None:
            return Delivery(0, ramping=False, short_of_hold=False)
        short = active.regulator.is_short_of_hold(reading) and not self.is_held_by_a_cell
        searching = self.limiter is not None and self.limiter.is_searching
        return Delivery(
            self._setpoint.direction, not self.ramp.is_over, short, searching, self._asked_A
        )

    def require_progress(
        self, active: ActiveStep, reading: Reading, dt_s: float, delivery: Delivery
    ) -> None:
        """A taper that does not count, as the voltage is far off, must not be awaited for ever.
        Nor must the start of a timed hold."""
        hold_V, flowing_A = active.regulator.hold_V, abs(reading.current_A)
        if hold_V is None or not delivery.short_of_hold or delivery.ramping:
            self._stalled_s = 0.0
            return
        least_A = min(self._envelope.tolerance_A, abs(self._setpoint.current_A) / 2 or math.inf)
        awaited = flowing_A <= least_A and (
            active.awaits_its_hold
            or any(target.is_taper and flowing_A <= target.value for target in active.targets)
        )
        self._stalled_s = self._stalled_s + dt_s if awaited else 0.0
        if self._stalled_s > _STALLED_FOR_S:
            raise StalledHold(reading.voltage_V, hold_V)
