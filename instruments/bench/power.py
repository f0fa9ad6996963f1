"""Routes setpoints to the supply or the load, and never lets both be on by accident."""

import math
from collections.abc import Mapping

from cellbench.estimation.cell.limits import Limits
from cellbench.instruments.bench.outputs import OutputGroup, OutputLevels
from cellbench.instruments.bench.roles import InstrumentError, Protection
from cellbench.instruments.bench.switchgear import Switchgear
from cellbench.instruments.bench.voltage_hold import VoltageHold
from cellbench.instruments.config.spec import BenchSpec, OutputRole

_HANDOVER_SHARE = 0.003


class PowerStage:
    def __init__(
        self, spec: BenchSpec, groups: Mapping[OutputRole, OutputGroup], switchgear: Switchgear
    ) -> None:
        self.groups = groups
        self.trip: Limits | None = None
        self.changes = 0
        """Counts the changes of setpoint, so that checks can wait for things to settle."""
        self._rules = spec.rules
        self._switchgear = switchgear
        self._hold = VoltageHold(spec.rules.current_tolerance_A)
        self._held: tuple[float, float, bool] | None = None
        self._steered = False
        self._voltage_V = self._current_A = math.nan

    def protect(self, trip: Limits) -> dict[OutputRole, frozenset[str]]:
        self.trip = trip
        most_A = {"supply": trip.charge_current_max_A, "load": trip.discharge_current_max_A}
        return {
            role: group.protect(
                Protection(trip.voltage_min_V, trip.voltage_max_V, most_A[role], trip.power_max_W)
            )
            for role, group in self.groups.items()
        }

    def observe(self, voltage_V: float, current_A: float) -> None:
        """Takes each reading, and steers a voltage hold by it."""
        self._voltage_V, self._current_A, self._steered = voltage_V, current_A, False
        self._hold.observe(voltage_V, current_A)

    def set_current(self, current_A: float, voltage_limit_V: float) -> None:
        self._held = None
        if current_A > 0:
            self._drive(OutputLevels(current_A, voltage_limit_V), None)
        else:
            self._drive(None, OutputLevels(-current_A) if current_A else None)

    def set_voltage(self, voltage_V: float, current_limit_A: float, may_charge: bool) -> None:
        if self._held != (voltage_V, current_limit_A, may_charge):
            self._held = (voltage_V, current_limit_A, may_charge)
            if may_charge and voltage_V >= self._hold.resting_voltage_V() * (1 - _HANDOVER_SHARE):
                self._hold_with_supply(voltage_V, current_limit_A)
            else:
                self._hold_with_load(voltage_V, current_limit_A)

    def set_both(self, supply: OutputLevels, load_A: float) -> None:
        if not self._rules.supply_with_load:
            raise InstrumentError("this bench's rules do not let supply and load be on together")
        self._held = None
        self._drive(supply if supply.current_A else None, OutputLevels(load_A) if load_A else None)

    def steer(self) -> None:
        """One step of a voltage hold, if the last reading has not been used yet."""
        if self._held is None or self._steered:
            return
        target_V, limit_A, may_charge = self._held
        error = self._voltage_V / target_V - 1
        idle = abs(self._current_A) <= self._rules.current_tolerance_A
        if self.is_on("supply"):
            if idle and error > _HANDOVER_SHARE and "load" in self.groups:
                self._hold_with_load(target_V, limit_A)
        elif may_charge and idle and error < -_HANDOVER_SHARE and "supply" in self.groups:
            self._hold_with_supply(target_V, limit_A)
        else:
            self._hold_with_load(target_V, limit_A)

    def forget_setpoints(self) -> None:
        self._held = None
        self.changes += 1

    def is_on(self, role: OutputRole) -> bool:
        return role in self.groups and self.groups[role].on

    def _hold_with_supply(self, voltage_V: float, limit_A: float) -> None:
        most_A = self._limits().charge_current_max_A
        self._drive(OutputLevels(min(limit_A, most_A), voltage_V), None)

    def _hold_with_load(self, voltage_V: float, limit_A: float) -> None:
        trip = self._limits()
        if not voltage_V >= trip.voltage_min_V:
            raise InstrumentError(f"{voltage_V:g} V is below the cell's limit")
        present_A = -self.groups["load"].setpoint.current_A if self.is_on("load") else 0.0
        limit_A = min(limit_A, trip.discharge_current_max_A)
        wanted_A = self._hold.next_current_A(voltage_V, present_A, limit_A)
        self._steered = True
        self._drive(None, OutputLevels(max(-wanted_A, 0.0)))

    def _drive(self, supply: OutputLevels | None, load: OutputLevels | None) -> None:
        wanted: dict[OutputRole, OutputLevels | None] = {"supply": supply, "load": load}
        for role, setpoint in wanted.items():
            if setpoint is not None:
                self._require_allowed(role, setpoint)
        for role, group in self.groups.items():
            if group.on and wanted[role] is None:
                self.changes += 1
                group.switch_off()
                for name in self._switchgear.contactors(role):
                    self._switchgear.move(name, close=False)
        for role, group in self.groups.items():
            setpoint = wanted[role]
            if setpoint is not None and (not group.on or setpoint != group.setpoint):
                self.changes += 1
                group.program(setpoint)
                if not group.on:
                    for name in self._switchgear.contactors(role):
                        self._switchgear.move(name, close=True)
                    group.switch_on()

    def _limits(self) -> Limits:
        if self.trip is None:
            raise InstrumentError("nothing is switched on before the cell's limits are known")
        return self.trip

    def _require_allowed(self, role: OutputRole, setpoint: OutputLevels) -> None:
        trip = self._limits()
        if role not in self.groups:
            raise InstrumentError(f"this bench has no {role}")
        most_A = trip.charge_current_max_A if role == "supply" else trip.discharge_current_max_A
        if not 0 <= setpoint.current_A <= most_A:
            raise InstrumentError(f"{setpoint.current_A:g} A is outside the cell's limits")
        if role == "supply" and not 0 < setpoint.voltage_V <= trip.voltage_max_V:
            raise InstrumentError(f"{setpoint.voltage_V:g} V is outside the cell's limits")
        self.groups[role].require_rated(setpoint, self._voltage_V)
        if not self.groups[role].on:
            self._switchgear.require_path(role)
            self._require_cell(trip)

    def _require_cell(self, trip: Limits) -> None:
        voltage_V = self._voltage_V
        if voltage_V < -0.1 * trip.voltage_min_V:
            raise InstrumentError(f"the cell reads {voltage_V:.3f} V, so it is reversed")
        if not voltage_V > 0.7 * trip.voltage_min_V:
            raise InstrumentError(
                f"the cell reads {voltage_V:.3f} V: it is absent or reversed, "
                "or a sense lead is off"
            )
        if voltage_V > 1.05 * trip.voltage_max_V:
            raise InstrumentError(f"the cell reads {voltage_V:.3f} V: check the count of cells")
