"""The bench's supply or load, with every command read back."""

import math
from collections.abc import Sequence
from functools import partial
from typing import Any, NamedTuple

from cellbench.instruments.bench.clock import steady_s
from cellbench.instruments.bench.connection import Connection
from cellbench.instruments.bench.halt import Halted
from cellbench.instruments.bench.roles import (
    Glitch,
    InstrumentError,
    OutputState,
    Protection,
    SelfTrip,
    checked_reading,
)
from cellbench.instruments.config.spec import OutputRole, OutputSpec, combined_rating


class OutputLevels(NamedTuple):
    current_A: float
    voltage_V: float = math.nan


class OutputUnit:
    """One instrument's output."""

    def __init__(self, connection: Connection, role: OutputRole, output: int) -> None:
        self.connection = connection
        self._role = role
        # A Supply or a Load: they differ only in the arguments of `program`.
        self.output: Any = connection.call(getattr(connection.driver, role), output)
        self.on = False
        self.live_from_s = self.live_until_s = -math.inf
        """By `steady_s`. It is live from the command to switch on until it reads back off."""
        self._setpoint: OutputLevels | None = None
        self._protection: Protection | None = None
        self._protected_at_recovery = -1

    def protect(self, protection: Protection) -> frozenset[str]:
        self._protection, self._setpoint = protection, None
        held: frozenset[str] = self.connection.call(self.output.protect, protection)
        return held

    def program(self, setpoint: OutputLevels) -> None:
        if not self.on:
            self._prepare()
        if setpoint != self._setpoint:
            self._setpoint = None
            self.connection.call(self._program, setpoint)
            self._setpoint = setpoint

    def switch_on(self) -> None:
        self.on = True
        self.connection.call(self._switch_on)

    def switch_off(self) -> None:
        self.on = False
        self.connection.insist(self._switch_off, partial(self.output.switch, False))

    def verify(self) -> None:
        self.connection.call(self._verify)

    def measure(self) -> tuple[float, float]:
        return self.connection.call(self._measure)

    def _prepare(self) -> None:
        """An idle instrument may have restarted unseen, and lost its protections."""
        suspect = self._protected_at_recovery != self.connection.recoveries
        if self._protection is not None and (suspect or self._setpoint is None):
            self.protect(self._protection)
            self._protected_at_recovery = self.connection.recoveries
        else:
            self.verify()

    def _program(self, setpoint: OutputLevels) -> None:
        if self._role == "supply":
            self.output.program(setpoint.voltage_V, setpoint.current_A)
        else:
            self.output.program(setpoint.current_A)
        state = self.output.state()
        self._check_switch(state)
        if difference := self._difference(state, setpoint):
            raise Glitch(f"it ignored a setpoint: {difference}")

    def _switch_on(self) -> None:
        if was_off := self.live_until_s < math.inf:
            self.live_from_s, self.live_until_s = steady_s(), math.inf
        try:
            self.output.switch(True)
        except Halted:
            self.live_until_s = self.live_from_s if was_off else self.live_until_s
            raise
        state = self.output.state()
        if not state.on and not state.trip:
            self.live_until_s = self.live_from_s
            raise Glitch("it ignored the command to switch on")
        self._check_switch(state)

    def _switch_off(self) -> None:
        self.output.switch(False)
        if self.output.is_on():
            raise Glitch("it ignored the command to switch off")
        self.live_until_s = min(self.live_until_s, steady_s())

    def _verify(self) -> None:
        state = self.output.state()
        self._check_switch(state)
        if self._setpoint and (difference := self._difference(state, self._setpoint)):
            raise Glitch(f"a setpoint changed, by a restart or at its panel: {difference}")

    def _measure(self) -> tuple[float, float]:
        voltage_V, current_A = self.output.measure()
        return checked_reading(voltage_V, "voltage"), checked_reading(current_A, "current")

    def _check_switch(self, state: OutputState) -> None:
        # An old trip may stay latched until the output is next switched on.
        if self.on and state.trip:
            raise SelfTrip(f"it reports {state.trip}")
        if self.on and not state.on:
            raise SelfTrip("it switched off by itself: a protection tripped, or it lost power")
        if state.on and not self.on:
            raise InstrumentError("it is on although it was switched off")

    def _difference(self, state: OutputState, setpoint: OutputLevels) -> str:
        step = self.output.resolution
        if not abs(state.current_A - setpoint.current_A) <= step.current_A + 1e-9:
            return f"{state.current_A:g} A instead of {setpoint.current_A:g} A"
        close = abs(state.voltage_V - setpoint.voltage_V) <= step.voltage_V + 1e-9
        if self._role == "supply" and not close:
            return f"{state.voltage_V:g} V instead of {setpoint.voltage_V:g} V"
        return ""


class OutputGroup:
    """One output, or several supplies in series that share the voltage equally."""

    def __init__(self, role: OutputRole, spec: OutputSpec, connections: Sequence[Connection]):
        self.role = role
        self._margin_V = spec.protection_margin_V
        self.units = [OutputUnit(connection, role, spec.output) for connection in connections]
        self.rating = combined_rating([unit.output.rating for unit in self.units], spec)
        self.measure_s: float = sum(
            unit.output.measure_s + unit.connection.turn_s for unit in self.units
        )
        self.setpoint = OutputLevels(0.0)
        self.programmed_s = -math.inf
        self.on = False

    @property
    def signed_A(self) -> float:
        """Its setpoint, positive if that charges."""
        return self.setpoint.current_A * (1 if self.role == "supply" else -1)

    def protect(self, protection: Protection) -> frozenset[str]:
        count = len(self.units)
        each = Protection(
            max(protection.voltage_min_V - self._margin_V, 0.0) / count,
            (protection.voltage_max_V + self._margin_V) / count,
            protection.current_max_A,
            protection.power_max_W / count,
        )
        return frozenset.intersection(*(unit.protect(each) for unit in self.units))

    def require_rated(self, setpoint: OutputLevels, voltage_V: float) -> None:
        power_W = setpoint.current_A * voltage_V
        wanted = (setpoint.voltage_V if self.role == "supply" else voltage_V), setpoint.current_A
        for value, most, unit in zip((*wanted, power_W), self.rating, "VAW", strict=True):
            if value > most:
                raise InstrumentError(
                    f"{value:g} {unit} is more than the {self.role} can do ({most:g} {unit})"
                )

    def program(self, setpoint: OutputLevels) -> None:
        count = len(self.units)
        share = (
            setpoint if count == 1 else OutputLevels(setpoint.current_A, setpoint.voltage_V / count)
        )
        for unit in self.units:
            unit.program(share)
        self.setpoint, self.programmed_s = setpoint, steady_s()

    def switch_on(self) -> None:
        self.on = True
        for unit in self.units:
            unit.switch_on()

    def switch_off(self) -> None:
        for unit in self.units:
            unit.switch_off()
        self.on = False

    def measure(self) -> tuple[float, float]:
        readings = [unit.measure() for unit in self.units]
        return sum(voltage_V for voltage_V, _ in readings), readings[0][1]
