"""The `sim` driver: every role, filled by the simulated rig without a wire in between."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

from cellbench.estimation.core.toml import Table
from cellbench.instruments.bench.clock import Clock
from cellbench.instruments.bench.roles import Input, OutputState, Protection, Rating
from cellbench.instruments.config.spec import BenchSpec, OutputRole
from cellbench.instruments.drivers.base import Driver, Model
from cellbench.instruments.simulation.probes import Probes
from cellbench.instruments.simulation.rig import Rig


class _Output:
    rating = Rating()
    resolution = Rating(0.0, 0.0, 0.0)
    measure_s = 0.0

    def __init__(self, rig: Rig, probes: Probes, role: OutputRole) -> None:
        self._rig, self._probes, self._port = rig, probes, rig.ports[role][0]

    def protect(self, protection: Protection) -> frozenset[str]:
        return frozenset()

    def switch(self, on: bool) -> None:
        self._rig.advance()
        self._port.on = on
        self._rig.solve()

    def is_on(self) -> bool:
        return self._port.on

    def state(self) -> OutputState:
        return OutputState(self._port.on, self._port.current_A, self._port.voltage_V)

    def measure(self) -> tuple[float, float]:
        self._rig.advance()
        return self._probes.voltage_V(), self._probes.current_A(self._port.flow_A)

    def _program(self, voltage_V: float, current_A: float) -> None:
        self._rig.advance()
        self._port.voltage_V, self._port.current_A = voltage_V, current_A
        self._rig.solve()


class _Supply(_Output):
    def program(self, voltage_V: float, current_A: float) -> None:
        self._program(voltage_V, current_A)


class _Load(_Output):
    def program(self, current_A: float) -> None:
        self._program(math.nan, current_A)


class _Meter:
    measure_s = 0.0

    def __init__(self, name: str, rig: Rig, probes: Probes) -> None:
        self._rig, self._probes = rig, probes
        spec = rig.spec
        labels = [label for label, each in spec.channels.items() if each.instrument == name]
        self._signals = [probes.signal(label) for label in labels]
        self._has_taps = spec.taps is not None and spec.taps.instrument == name

    def read(self) -> list[float]:
        self._rig.advance()
        values = [signal() for signal in self._signals]
        return values + self._probes.tap_signals_V().tolist() if self._has_taps else values


class _Relays:
    def __init__(self, name: str, rig: Rig) -> None:
        self._name, self._rig = name, rig
        self._levels: dict[str, bool] = {}

    def write(self, line: str, level: bool) -> None:
        self._rig.advance()
        self._levels[line] = level
        self._rig.set_line(self._name, line, level)

    def level(self, line: str) -> bool | None:
        return self._levels.get(line)


class _Chamber:
    def __init__(self, rig: Rig) -> None:
        self._rig = rig

    def set_temperature(self, temperature_C: float) -> None:
        self._rig.advance()
        self._rig.chamber_setpoint_C = temperature_C

    def stop(self) -> None:
        self._rig.advance()
        self._rig.chamber_setpoint_C = None


class SimulatedDriver(Driver[Table]):
    def wire_to(self, rig: Rig, probes: Probes) -> None:
        self._rig, self._probes = rig, probes

    def open(self) -> str:
        return "Cellbench simulation"

    def supply(self, output: int) -> _Supply:
        return _Supply(self._rig, self._probes, "supply")

    def load(self, output: int) -> _Load:
        return _Load(self._rig, self._probes, "load")

    def meter(self, inputs: Sequence[Input]) -> _Meter:
        # The inputs come in the order of the bench's channels, which say what each one measures.
        return _Meter(self.name, self._rig, self._probes)

    def relays(self) -> _Relays:
        return _Relays(self.name, self._rig)

    def chamber(self) -> _Chamber:
        return _Chamber(self._rig)


def wire_simulation(
    spec: BenchSpec, clock: Clock, drivers: Sequence[Driver[Any]], state: Mapping[str, Any] | None
) -> tuple[Rig, Probes]:
    """Makes the bench's rig and connects its drivers to it."""
    rig = Rig(spec, clock)
    if state is not None:
        rig.restore(state)
    probes = Probes(rig)
    for driver in drivers:
        assert isinstance(driver, SimulatedDriver)
        driver.wire_to(rig, probes)
    return rig, probes


SIMULATED = Model(
    title="Simulated instrument",
    roles=("supply", "load", "meter", "relays", "chamber"),
    create=SimulatedDriver,
    settings=Table,
    ratings={"supply": [Rating()], "load": [Rating()]},
    inputs=None,
    lines=None,
    converts_thermocouples=True,
)
