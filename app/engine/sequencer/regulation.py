"""From a step and the last reading to a setpoint. Power and resistance are regulated here."""

from typing import NamedTuple

from cellbench.app.engine.protocol.steps import Action, Drive, Follow, Hold, Unit, held_voltage
from cellbench.app.engine.sequencer.envelope import Envelope
from cellbench.instruments.bench.readout import Reading

# How far from its voltage an idle hold must drift before the other output takes over.
_HANDOVER = 0.003
# A supply and a meter disagree a little, and the leads drop some.
_AT_HOLD = 0.01


class Setpoint(NamedTuple):
    """A current, positive to charge. With `hold_V`, no more of it than that voltage takes."""

    current_A: float = 0.0
    hold_V: float | None = None
    load_A: float = 0.0
    """What the load draws from a charge at the same time."""

    @property
    def direction(self) -> int:
        return int(self.current_A > 0) - int(self.current_A < 0)


OFF = Setpoint()


class Regulator:
    """Serves one step."""

    def __init__(
        self, action: Action, envelope: Envelope, reading: Reading, elapsed_s: float = 0.0
    ) -> None:
        self._action = action
        self._envelope = envelope
        self.direction = action.direction if isinstance(action, Drive | Hold) else 0
        held = held_voltage(action)
        self.hold_V = None if held is None else held.on(envelope.pack)
        self.ramp = action.ramp if isinstance(action, Drive | Hold) else None
        self._holding = False
        if self.hold_V is not None and not self.direction:
            self.hold_V = self._on_ramp(self.hold_V, elapsed_s)
            falls = self.ramp and self.ramp.to.on(envelope.pack) < self.hold_V
            below = (
                self._source_V(reading) * (1 + (_HANDOVER if falls else -_HANDOVER)) <= self.hold_V
            )
            self.direction = +1 if below else -1

    def setpoint(self, reading: Reading, start_s: float, end_s: float) -> Setpoint:
        """What to apply between two times, counted from the start of the step."""
        action = self._action
        if isinstance(action, Drive):
            return self._drive(action, reading, (start_s + end_s) / 2)
        if isinstance(action, Hold):
            self.hold_V = self._on_ramp(action.voltage.on(self._envelope.pack), end_s)
            return self._hold(action, reading)
        if isinstance(action, Follow):
            mean = action.profile.mean(start_s, end_s)
            current_A = self._for_power(mean, reading) if action.profile.is_power else mean
            return Setpoint(self._capped(current_A, reading))
        return OFF

    def is_short_of_hold(self, reading: Reading) -> bool:
        """A hold that keeps to one direction has nothing left to do past its voltage, either."""
        if self.hold_V is None:
            return False
        short_V = self.direction * (self.hold_V - reading.voltage_V)
        both_ways = isinstance(self._action, Hold) and not self._action.direction
        return (abs(short_V) if both_ways else short_V) > _AT_HOLD * self.hold_V

    def _on_ramp(self, start: float, time_s: float) -> float:
        if self.ramp is None:
            return start
        share = min(time_s / self.ramp.duration_s, 1.0)
        return (1 - share) * start + share * self.ramp.to.on(self._envelope.pack)

    def _drive(self, drive: Drive, reading: Reading, time_s: float) -> Setpoint:
        amount = self._on_ramp(drive.amount.on(self._envelope.pack), time_s)
        if drive.amount.unit is Unit.WATT:
            current_A = self._for_power(drive.direction * amount, reading)
            return Setpoint(self._capped(current_A, reading))
        if drive.amount.unit is Unit.OHM:
            current_A = -self._source_V(reading) / (amount + self._envelope.resistance_ohm)
            return Setpoint(self._capped(min(current_A, 0.0), reading))
        if self.hold_V is not None:
            # A supply holds a voltage by itself. A load is steered, once the voltage is there,
            # or if the full current would take it past, as when a hold is resumed.
            loaded_V = self._source_V(reading) - amount * self._envelope.resistance_ohm
            self._holding |= drive.direction > 0 or min(reading.voltage_V, loaded_V) <= self.hold_V
        load_A = drive.load.on(self._envelope.pack) if drive.load else 0.0
        return Setpoint(drive.direction * amount, self.hold_V if self._holding else None, load_A)

    def _hold(self, hold: Hold, reading: Reading) -> Setpoint:
        assert self.hold_V is not None
        overshoot = self.direction * (reading.voltage_V / self.hold_V - 1) if self.hold_V else 0.0
        idle = abs(reading.current_A) <= self._envelope.tolerance_A
        if not hold.direction and idle and overshoot > _HANDOVER:
            self.direction = -self.direction
        highest_V = self.hold_V if self.direction > 0 else self._envelope.limits.voltage_max_V
        most_A = self._envelope.most_current_A(self.direction, highest_V)
        return Setpoint(self.direction * most_A, self.hold_V)

    def _source_V(self, reading: Reading) -> float:
        """The voltage behind the cell's resistance."""
        return reading.voltage_V - reading.current_A * self._envelope.resistance_ohm

    def _for_power(self, power_W: float, reading: Reading) -> float:
        """Solves P = I (E + R I). A wrong R only slows the approach; it does not shift it."""
        source_V = max(self._source_V(reading), 1e-3)
        root = max(source_V**2 + 4 * self._envelope.resistance_ohm * power_W, 0.0) ** 0.5
        return float(2 * power_W / (source_V + root))

    def _capped(self, current_A: float, reading: Reading) -> float:
        direction = +1 if current_A > 0 else -1
        voltage_V = self._source_V(reading) + current_A * self._envelope.resistance_ohm
        return direction * min(abs(current_A), self._envelope.most_current_A(direction, voltage_V))
