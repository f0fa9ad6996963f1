"""The trip limits, checked on every raw reading and apart from any estimator."""

import math
from collections.abc import Sequence

from cellbench.app.engine.safety.floating import ALLOWED_S, FloatingTime
from cellbench.app.engine.safety.tap_sum import TapSum
from cellbench.app.engine.sequencer.envelope import Envelope
from cellbench.app.engine.sequencer.regulation import Setpoint
from cellbench.estimation.cell.limit_table import LIMIT_CHECKS, LimitCheck, Quantity
from cellbench.estimation.core.alarms import AlarmKind
from cellbench.estimation.core.errors import CellbenchError
from cellbench.instruments.bench.readout import Reading

_OPEN_FOR_S = 1.0
_STARVED_FOR_S = 5.0
_REVERSAL_SHARE = 0.1


class Trip(CellbenchError):
    """A reason to end the run in the safe state. `kind` is None where no alarm fits."""

    def __init__(self, message: str, kind: AlarmKind | None = None, cell: int | None = None):
        super().__init__(message)
        self.kind = kind
        self.cell = cell


class OneWayCharge:
    """The charge moved since the last real turn, so a sensor's offset does not add up for weeks."""

    def __init__(self, capacity_Ah: float) -> None:
        self._reversal_Ah = _REVERSAL_SHARE * capacity_Ah
        self.moved_Ah = 0.0
        self.furthest_Ah = 0.0

    def add(self, charge_Ah: float) -> float:
        self.moved_Ah += charge_Ah
        back_Ah = self.moved_Ah - self.furthest_Ah
        if back_Ah * self.furthest_Ah >= 0:
            self.furthest_Ah = self.moved_Ah
        elif abs(back_Ah) > self._reversal_Ah:
            self.moved_Ah = self.furthest_Ah = back_Ah
        return abs(self.moved_Ah)


class TripLimits:
    def __init__(self, envelope: Envelope) -> None:
        self._envelope = envelope
        pack, cell = envelope.limits.trip(), envelope.cell.limits.trip()
        self._checks = [(check, check.bound(pack)) for check in LIMIT_CHECKS]
        self._before_charging = [
            each for each in self._checks if each[0].quantity == "temperature while charging"
        ]
        self._tap_checks = [
            (check, check.bound(cell)) for check in LIMIT_CHECKS if check.quantity == "voltage"
        ]
        self._has_temperature = envelope.bench.has_temperature
        self._wired = not envelope.bench.in_process
        self._at_ceiling_s = self._starved_s = 0.0
        self.charge = OneWayCharge(envelope.pack.capacity_Ah)
        self.floating = FloatingTime(envelope)
        self._each = [self]
        self._tap_sum = TapSum(envelope) if envelope.bench.taps else None

    def checkpoint(self) -> tuple[float, ...]:
        """Two values for each battery's charge, and then two for each one's floating."""
        charges = [(each.charge.moved_Ah, each.charge.furthest_Ah) for each in self._each]
        pairs = charges + [each.floating.checkpoint() for each in self._each]
        return tuple(value for pair in pairs for value in pair)

    def restore(self, saved: Sequence[float]) -> None:
        pairs = [saved[index : index + 2] for index in range(0, len(saved), 2)]
        for each, pair in zip(self._each, pairs, strict=False):
            each.charge.moved_Ah, each.charge.furthest_Ah = pair
        # Older checkpoints end here.
        for each, pair in zip(self._each, pairs[len(self._each) :], strict=False):
            each.floating.restore(pair)

    def check(self, reading: Reading, applied: Setpoint, dt_s: float) -> None:
        """Raises `Trip`. `applied` is what the outputs did in the `dt_s` before the reading."""
        self.check_limits(reading, applied, dt_s)
        # Without an interval this is a start check, which has only the one reading.
        if self._tap_sum and (problem := self._tap_sum.problem(reading, at_once=not dt_s)):
            raise Trip(problem, AlarmKind.VOLTAGE_SENSOR)
        self._check_bench(reading, applied, dt_s)
        self.check_floating(reading, applied, dt_s)

    def check_limits(self, reading: Reading, applied: Setpoint, dt_s: float) -> None:
        voltage_V, current_A, temperature_C = reading[:3]
        self._require_numbers(reading)
        charging = applied.current_A > 0 or current_A > self._envelope.tolerance_A
        values: dict[Quantity, float] = {
            "voltage": voltage_V,
            "charge current": current_A,
            "discharge current": -current_A,
            "power": abs(voltage_V * current_A),
            "temperature": temperature_C,
            "temperature while charging": temperature_C if charging else math.nan,
            "charge moved one way": self.charge.add(current_A * dt_s / 3600),
        }
        for check, bound in self._checks:
            if check.sign * (values[check.quantity] - bound) > 0:
                raise Trip(check.describe(values[check.quantity], bound), check.kind)
        if len(reading.cell_voltages_V):
            for check, bound in self._tap_checks:
                _check_taps(check, bound, reading)

    def _check_bench(self, reading: Reading, applied: Setpoint, dt_s: float) -> None:
        self._check_open(reading, applied, dt_s)
        if self._wired:
            self._check_starved(reading, applied, dt_s)
        if reading.emergency_stop:
            raise Trip("The emergency-stop input is active.")

    def check_before_charging(self, reading: Reading) -> None:
        """A cold or hot cell gets no charge at all, rather than one sample of it."""
        for check, bound in self._before_charging:
            if check.sign * (reading.temperature_C - bound) > 0:
                raise Trip(check.describe(reading.temperature_C, bound), check.kind)

    def _require_numbers(self, reading: Reading) -> None:
        # NaN would slip past every comparison.
        if not math.isfinite(reading.voltage_V):
            raise Trip("The voltage reading is not a number.", AlarmKind.VOLTAGE_SENSOR)
        if not math.isfinite(reading.current_A):
            raise Trip("The current reading is not a number.", AlarmKind.CURRENT_SENSOR)
        if self._has_temperature and not math.isfinite(reading.temperature_C):
            raise Trip("The temperature reading is not a number.", AlarmKind.TEMPERATURE_SENSOR)

    def check_floating(self, reading: Reading, applied: Setpoint, dt_s: float) -> None:
        """The supply's ceiling is short of the trip limit, and must not become a float charge."""
        if not self.floating.is_used_up(reading, applied, dt_s):
            return
        voltage_V, limits, prefix = reading.voltage_V, self._envelope.limits, ""
        if cell := self.floating.cell:
            voltage_V, limits = reading.cell_voltages_V[cell - 1], self._envelope.cell.limits
            prefix = f"Cell {cell}: "
        raise Trip(
            f"{prefix}The voltage of {voltage_V:.5g} V has been above the limit of "
            f"{limits.voltage_max_V:.5g} V for {ALLOWED_S:g} s in all, and the charging goes on.",
            AlarmKind.OVER_VOLTAGE,
            cell,
        )

    def _check_open(self, reading: Reading, applied: Setpoint, dt_s: float) -> None:
        pushing = applied.current_A > 0 and applied.hold_V is None
        at_ceiling = pushing and reading.voltage_V >= self._envelope.limits.voltage_max_V
        self._at_ceiling_s = self._at_ceiling_s + dt_s if at_ceiling else 0.0
        no_current = abs(reading.current_A) <= self._envelope.tolerance_A < applied.current_A / 2
        if no_current and self._at_ceiling_s > max(_OPEN_FOR_S, dt_s):
            raise Trip(
                f"The supply is at {reading.voltage_V:.5g} V and no current flows: the cell is "
                "disconnected, or a lead or fuse is open."
            )

    def _check_starved(self, reading: Reading, applied: Setpoint, dt_s: float) -> None:
        """A supply at its ceiling, unseen by the meter, would float the cell there for ever."""
        tolerance_A = self._envelope.tolerance_A
        pushing = applied.current_A > 2 * tolerance_A and applied.hold_V is None
        starved = pushing and abs(reading.current_A) <= tolerance_A
        self._starved_s = self._starved_s + dt_s if starved else 0.0
        if self._starved_s > max(_STARVED_FOR_S, dt_s):
            raise Trip(
                f"No current flows at {reading.voltage_V:.5g} V, where {applied.current_A:g} A "
                "was set: a lead or fuse is open, a diode drops too much, or the voltage reads low."
            )


def _check_taps(check: LimitCheck, bound: float, reading: Reading) -> None:
    taps_V = reading.cell_voltages_V
    worst = int(taps_V.argmax() if check.sign > 0 else taps_V.argmin())
    voltage_V, number = float(taps_V[worst]), worst + 1
    if math.isnan(voltage_V):
        raise Trip(f"Cell {number}'s reading is not a number.", AlarmKind.VOLTAGE_SENSOR, number)
    if check.sign * (voltage_V - bound) > 0:
        raise Trip(f"Cell {number}: {check.describe(voltage_V, bound)}", check.kind, number)
