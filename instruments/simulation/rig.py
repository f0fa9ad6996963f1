"""The circuit of a simulated or emulated bench: the truth that its instruments measure."""

import math
from collections.abc import Mapping
from typing import Any

from cellbench.estimation.core.errors import InputError
from cellbench.estimation.faults.injection import Fault
from cellbench.instruments.bench.clock import Clock
from cellbench.instruments.config.spec import BenchSpec, OutputRole
from cellbench.instruments.simulation.device import make_device
from cellbench.instruments.simulation.port import Port

_LOAD_MIN_OHM = 1e-4
_CHAMBER_S = 120.0
_CHAMBER_C_PER_S = 4 / 60


class Rig:
    """Time passes in `advance`. After changing a port or a flag, call `solve`."""

    def __init__(self, spec: BenchSpec, clock: Clock) -> None:
        self.spec = spec
        self.device = make_device(spec)
        self.ports: dict[OutputRole, list[Port]] = {"supply": [], "load": []}
        for role, output in spec.outputs():
            self.ports[role] = [Port() for _ in output.instruments]
        self.closed = dict.fromkeys(spec.relays, False)
        self.ambient_C = spec.simulation.ambient_C
        self.chamber_setpoint_C: float | None = None
        self.cell_absent = False
        self.cell_reversed = False
        self.stray_A = 0.0
        """A current through the cell and its sensors that no output was asked for."""
        self.emergency_stop = False
        self.voltage_V = 0.0
        self.current_A = 0.0
        self.charge_Ah = 0.0
        self.time_s = clock.now()
        self.run_offset_s = 0.0
        """The run's time axis, on which faults are timed, less the clock's."""
        self._clock = clock
        self._damage: list[Fault] = []
        self.connected = {"supply": True, "load": True}
        self._follow_relays()

    def advance(self) -> None:
        """Lets the time pass that the clock has counted since the last call."""
        now_s = self._clock.now()
        while self.time_s < now_s:
            end_s = min(now_s, self.time_s + self.device.max_step_s)
            step_s, self.time_s = end_s - self.time_s, end_s
            felt_A = -self.current_A if self.cell_reversed else self.current_A
            self.device.step(felt_A, step_s, self.ambient_C)
            self.charge_Ah += felt_A * step_s / 3600
            self._move_air(step_s)
            if self._damage:
                self.device.damage(self._damage, self.time_s + self.run_offset_s)
            self.solve()

    def solve(self) -> None:
        """Works out the currents and the terminal voltage at this instant."""
        emf_V, ohm = (0.0, math.inf) if self.cell_absent else self.device.source()
        if self.cell_reversed:
            emf_V = -emf_V
        supplies, loads = self.ports["supply"], self.ports["load"]
        supplying, ceiling_V, ceiling_A = (
            bool(supplies) and self.connected["supply"],
            0.0,
            math.inf,
        )
        for port in supplies:
            supplying = supplying and port.on
            ceiling_V += port.voltage_V
            ceiling_A = min(ceiling_A, port.current_A)
        drawn_A = loads[0].current_A if loads and loads[0].on and self.connected["load"] else 0.0
        if ohm == math.inf:
            supplied_A = drawn_A = min(drawn_A, ceiling_A) if supplying else 0.0
            self.voltage_V, self.current_A = ceiling_V if supplying else 0.0, 0.0
        else:
            drawn_A, supplied_A = min(drawn_A, max(emf_V, 0.0) / (ohm + _LOAD_MIN_OHM)), 0.0
            if supplying:
                floor_A = -ceiling_A if supplies[0].sinks else 0.0
                supplied_A = min(max((ceiling_V - emf_V) / ohm + drawn_A, floor_A), ceiling_A)
            self.current_A = supplied_A - drawn_A + self.stray_A
            self.voltage_V = emf_V + self.current_A * ohm
        tripped = False
        for ports, flow_A in ((supplies, supplied_A), (loads, drawn_A)):
            for port in ports:
                port.flow_A = flow_A
                tripped |= port.on and port.check_protections(self.voltage_V / len(ports))
        if tripped:
            self.solve()

    def set_line(self, instrument: str, line: str, level: bool) -> None:
        for name, relay in self.spec.relays.items():
            if (relay.instrument, relay.line) == (instrument, line):
                self.closed[name] = level != relay.active_low
        self._follow_relays()

    def add_damage(self, fault: Fault) -> None:
        self._damage.append(fault)
        self.device.damage(self._damage, self.time_s + self.run_offset_s)
        self.solve()

    def snapshot(self) -> dict[str, Any]:
        return {"device": self.device.snapshot(), "ambient_C": self.ambient_C}

    def restore(self, state: Mapping[str, Any]) -> None:
        try:
            self.device.restore(state["device"])
            self.ambient_C = float(state["ambient_C"])
        except (KeyError, TypeError, ValueError) as error:
            raise InputError("The saved simulation does not fit this bench.") from error
        self.solve()

    def _follow_relays(self) -> None:
        for role in self.connected:
            contactors = (name for name, each in self.spec.relays.items() if each.follows == role)
            self.connected[role] = all(self.closed[name] for name in contactors)
        self.connected["supply"] &= self.closed.get(self.spec.batteries.supply_relay, True)
        self.device.switch(self.closed)
        self.solve()

    def _move_air(self, step_s: float) -> None:
        target_C = self.chamber_setpoint_C
        gap_C = (self.spec.simulation.ambient_C if target_C is None else target_C) - self.ambient_C
        if gap_C:
            rate = min(abs(gap_C) / _CHAMBER_S, _CHAMBER_C_PER_S) / (5 if target_C is None else 1)
            self.ambient_C += math.copysign(rate * step_s, gap_C)
