"""The trip limits, checked on every raw reading and apart from any estimator."""

import math
from collections.abc import Sequence

from cellbench.app.engine.sequencer.envelope import Envelope
from cellbench.app.engine.sequencer.regulation import Setpoint
from cellbench.estimation.cell.limit_table import LIMIT_CHECKS, LimitCheck, Quantity
from cellbench.estimation.core.alarms import AlarmKind
from cellbench.estimation.core.errors import CellbenchError
from cellbench.instruments.bench.readout import Reading

# Longer than a drive cycle's braking, which a full cell may take at the supply's ceiling.
_AT_CEILING_FOR_S = 30.0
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
        self._tap_checks = [
            (check, check.bound(cell)) for check in LIMIT_CHECKS if check.quantity == "voltage"
        ]
        self._has_temperature = envelope.bench.has_temperature
        self._wired = not envelope.bench.in_process
        self._at_ceiling_s = self._starved_s = 0.0
        self.charge = OneWayCharge(envelope.pack.capacity_Ah)
        self.charges = [self.charge]

    def checkpoint(self) -> tuple[float, ...]:
        return tuple(value for each in self.charges for value in (each.moved_Ah, each.furthest_Ah))

    def restore(self, saved: Sequence[float]) -> None:
        for index, each in enumerate(self.charges):
            each.moved_Ah, each.furthest_Ah = saved[2 * index : 2 * index + 2]

    def check(self, reading: Reading, applied: Setpoint, dt_s: float) -> None:
        """Raises `Trip`. `applied` is what the outputs did in the `dt_s` before the reading."""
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
        self._check_bench(reading, applied, dt_s)

    def _check_bench(self, reading: Reading, applied: Setpoint, dt_s: float) -> None:
        self._check_ceiling(reading, applied, dt_s)
        if self._wired:
            self._check_starved(reading, applied, dt_s)
        if reading.emergency_stop:
            raise Trip("The emergency-stop input is active.")

    def check_before_charging(self, reading: Reading) -> None:
        """A cold or hot cell gets no charge at all, rather than one sample of it."""
        for check, bound in self._checks:
            too_far = check.sign * (reading.temperature_C - bound) > 0
            if too_far and check.quantity == "temperature while charging":
                raise Trip(check.describe(reading.temperature_C, bound), check.kind)

    def _require_numbers(self, reading: Reading) -> None:
        # NaN would slip past every comparison.
        if not math.isfinite(reading.voltage_V):
            raise Trip("The voltage reading is not a number.", AlarmKind.VOLTAGE_SENSOR)
        if not math.isfinite(reading.current_A):
            raise Trip("The current reading is not a number.", AlarmKind.CURRENT_SENSOR)
        if self._has_temperature and not math.isfinite(reading.temperature_C):
            raise Trip("The temperature reading is not a number.", AlarmKind.TEMPERATURE_SENSOR)

    def _check_ceiling(self, reading: Reading, applied: Setpoint, dt_s: float) -> None:
        """The supply's ceiling is short of the trip limit, and must not become a float charge."""
        limit_V = self._envelope.limits.voltage_max_V
        pushing = applied.current_A > 0 and applied.hold_V is None
        if not (pushing and reading.voltage_V >= limit_V):
            self._at_ceiling_s = 0.0
            return
        self._at_ceiling_s += dt_s
        if self._at_ceiling_s <= dt_s:
            return
        no_current = abs(reading.current_A) <= self._envelope.tolerance_A < applied.current_A / 2
        if no_current and self._at_ceiling_s > _OPEN_FOR_S:
            raise Trip(
                f"The supply is at {reading.voltage_V:.5g} V and no current flows: the cell is "
                "disconnected, or a lead or fuse is open."
            )
        if self._at_ceiling_s > _AT_CEILING_FOR_S:
            raise Trip(
                f"The voltage of {reading.voltage_V:.5g} V has been above the limit of "
                f"{limit_V:.5g} V for {_AT_CEILING_FOR_S:g} s, and the step goes on charging.",
                AlarmKind.OVER_VOLTAGE,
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
