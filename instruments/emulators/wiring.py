"""What an emulated instrument's terminals, inputs and lines are connected to."""

import contextlib
import threading
from collections.abc import Callable, Iterator, Sequence
from functools import partial

from cellbench.instruments.bench.clock import RealClock
from cellbench.instruments.config.spec import BenchSpec, OutputRole
from cellbench.instruments.emulators.faults import ActiveFaults, WireFault
from cellbench.instruments.simulation.port import Port
from cellbench.instruments.simulation.probes import Probes
from cellbench.instruments.simulation.rig import Rig


class Station:
    """One bench's cell and sensors."""

    def __init__(self, spec: BenchSpec, clock: RealClock) -> None:
        self.spec = spec
        self.rig = Rig(spec, clock)
        self.probes = Probes(self.rig)


class World:
    """Every station. Threads touch them, and the emulators' state, only within a `moment`."""

    def __init__(self, specs: Sequence[BenchSpec], speed: float) -> None:
        clock = RealClock(speed)
        self.stations = [Station(spec, clock) for spec in specs]
        self._lock = threading.RLock()

    @contextlib.contextmanager
    def moment(self) -> Iterator[None]:
        with self._lock:
            for station in self.stations:
                station.rig.advance()
            try:
                yield
            finally:
                for station in self.stations:
                    station.rig.solve()


class Terminals:
    """One output of a supply or load. Without a station, nothing is connected to it."""

    def __init__(
        self, faults: ActiveFaults, role: OutputRole, station: Station | None, position: int = 0
    ) -> None:
        self._faults, self._role, self._station = faults, role, station
        self.port = station.rig.ports[role][position] if station else Port()

    def switch(self, on: bool) -> None:
        if on or not (self.port.on and self._faults.strikes(WireFault.OFF_IGNORED)):
            self.port.on = on

    def reset(self) -> None:
        vars(self.port).update(vars(Port()))

    @property
    def connected(self) -> bool:
        """Whether it reaches a cell, through any contactor."""
        return self._station is not None and self._station.rig.connected[self._role]

    @property
    def limits_current(self) -> bool:
        """Whether a supply is in constant current."""
        return self.port.on and self.port.flow_A >= self.port.current_A

    def voltage_V(self) -> float:
        station = self._station
        if station and self.connected:
            true_V = station.probes.voltage_V() / len(station.rig.ports[self._role])
        else:
            true_V = self.port.voltage_V if self.port.on else 0.0
        if self._faults.strikes(WireFault.SENSE_LEAD_OFF):
            true_V = 0.0
        return self._faults.reading(f"{id(self)} V", true_V)

    def current_A(self) -> float:
        true_A = 0.0
        if station := self._station:
            # A stray current is a leak through the output that can drive it.
            leak_A = max(station.rig.stray_A * (1 if self._role == "supply" else -1), 0.0)
            if self.port.on or leak_A:
                true_A = station.probes.current_A(self.port.flow_A + leak_A)
        return self._faults.reading(f"{id(self)} A", true_A)


class Wiring:
    """One instrument's connections to each station that uses it, under its name there."""

    def __init__(self, world: World, users: Sequence[tuple[Station, str]]) -> None:
        self.world = world
        self.users = users
        self.faults = ActiveFaults()
        self.outputs: dict[tuple[OutputRole, int], Terminals] = {}
        self._signals: dict[str, Callable[[], float]] = {}
        self._with_sense_leads: set[str] = set()
        for station, name in users:
            for role, output in station.spec.outputs():
                if name in output.instruments:
                    position = output.instruments.index(name)
                    terminals = Terminals(self.faults, role, station, position)
                    self.outputs[role, output.output] = terminals
            self._connect_inputs(station, name)

    def terminals(self, role: OutputRole, output: int = 1) -> Terminals:
        return self.outputs.setdefault((role, output), Terminals(self.faults, role, None))

    def signal(self, name: str, when_open: float = 0.0) -> float:
        """What reaches the named input, or `when_open` if nothing is connected to it."""
        if name not in self._signals:
            return when_open
        if name in self._with_sense_leads and self.faults.strikes(WireFault.SENSE_LEAD_OFF):
            return when_open
        return self._signals[name]()

    def reading(self, name: str) -> float:
        return self.faults.reading(name, self.signal(name))

    def set_line(self, line: str, level: bool) -> None:
        for station, name in self.users:
            station.rig.set_line(name, line, level)

    def set_chamber(self, setpoint_C: float | None) -> None:
        for station, _ in self.users:
            station.rig.chamber_setpoint_C = setpoint_C

    @property
    def air_C(self) -> float:
        return self.users[0][0].rig.ambient_C

    def _connect_inputs(self, station: Station, name: str) -> None:
        spec = station.spec
        for label, channel in spec.channels.items():
            if channel.instrument == name:
                self._signals.setdefault(channel.input, station.probes.signal(label))
                if label == "voltage":
                    self._with_sense_leads.add(channel.input)
        if spec.taps and spec.taps.instrument == name:
            for index, source in enumerate(spec.tap_inputs()):
                self._signals[source] = partial(_tap_V, station, index)


def _tap_V(station: Station, index: int) -> float:
    return float(station.probes.tap_signals_V()[index])
