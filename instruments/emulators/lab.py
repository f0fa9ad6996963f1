"""A bench's instruments, emulated on loopback and wired to one simulated cell."""

import contextlib
import tempfile
import threading
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from cellbench.estimation.core.errors import InputError, suggest
from cellbench.instruments.config.addresses import serial_port
from cellbench.instruments.config.file import bench_from_tables, bench_to_tables, bench_to_toml
from cellbench.instruments.config.spec import BenchSpec
from cellbench.instruments.emulators.base import Emulator, WireEmulator
from cellbench.instruments.emulators.catalogue import find_emulator
from cellbench.instruments.emulators.cell_file import simulated_cell_toml
from cellbench.instruments.emulators.ds18b20 import Ds18b20
from cellbench.instruments.emulators.faults import WireFault
from cellbench.instruments.emulators.ni_card import NiCard
from cellbench.instruments.emulators.wires import HAS_PSEUDO_TERMINALS, SocketWire, TerminalWire
from cellbench.instruments.emulators.wiring import Station, Wiring, World

MAX_SPEED = 1000.0
_TICK_S = 0.05
_CONVERSION_S = 0.25
# A pseudo-terminal has no such settings.
_LINE_SETTINGS = ("dtr", "rts", "flow_control")


class Truth(NamedTuple):
    """What the cell sees, whatever the instruments say."""

    current_A: float
    voltage_V: float
    soc: float
    temperature_C: float
    charge_Ah: float
    """The net charge since the emulators started."""
    outputs_on: frozenset[str]
    """Of 'supply' and 'load'."""
    closed: frozenset[str]
    chamber_setpoint_C: float | None


class Lab:
    """Made by `emulate`. Any thread may use it."""

    def __init__(
        self, spec: BenchSpec, world: World, station: Station, emulators: Mapping[str, Emulator]
    ) -> None:
        self.spec = spec
        """The bench to run against."""
        self.bench_toml = bench_to_toml(spec)
        self.emulators = emulators
        self.rig = station.rig
        self.moment = world.moment
        """Hold this to touch `rig` or an emulator directly."""

    def truth(self) -> Truth:
        rig = self.rig
        with self.moment():
            return Truth(
                rig.current_A,
                rig.voltage_V,
                float(np.mean(rig.device.snapshot()["soc"])),
                rig.device.hottest_C(),
                rig.charge_Ah,
                frozenset(role for role, ports in rig.ports.items() if any(p.on for p in ports)),
                frozenset(name for name, closed in rig.closed.items() if closed),
                rig.chamber_setpoint_C,
            )

    def inject(self, instrument: str, fault: WireFault, count: int | None = 1) -> None:
        """The fault strikes `count` times, or until `clear`. A trip or restart happens now."""
        emulator = self._emulator(instrument)
        if fault not in emulator.can_have:
            hint = suggest(fault, sorted(emulator.can_have))
            raise InputError(f"'{instrument}' cannot have the fault '{fault}'. {hint}")
        with self.moment():
            if fault == WireFault.SELF_TRIP:
                emulator.trip()
            elif fault == WireFault.POWER_CYCLE:
                emulator.restarts += 1
                emulator.power_up()
            else:
                emulator.faults.add(fault, count)

    def clear(self) -> None:
        with self.moment():
            for emulator in self.emulators.values():
                emulator.faults.clear()

    def wire(
        self,
        *,
        cell_absent: bool | None = None,
        cell_reversed: bool | None = None,
        stray_A: float | None = None,
        emergency_stop: bool | None = None,
        soc: float | None = None,
        temperature_C: float | None = None,
    ) -> None:
        """Changes the circuit or the cell. What is not given stays as it is."""
        circuit = {
            "cell_absent": cell_absent,
            "cell_reversed": cell_reversed,
            "stray_A": stray_A,
            "emergency_stop": emergency_stop,
        }
        with self.moment():
            vars(self.rig).update({key: new for key, new in circuit.items() if new is not None})
            state = self.rig.device.snapshot()
            for key, new in (("soc", soc), ("temperature_C", temperature_C)):
                if new is not None:
                    state[key] = np.full(np.shape(state[key]), new).tolist()
            self.rig.device.restore(state)

    def commands(self, instrument: str) -> list[tuple[float, str]]:
        """What it has received, each with its `time.monotonic()`."""
        return list(self._emulator(instrument).commands.copy())

    def _emulator(self, instrument: str) -> Emulator:
        if instrument not in self.emulators:
            hint = suggest(instrument, self.emulators)
            raise InputError(f"There is no instrument '{instrument}'. {hint}")
        return self.emulators[instrument]


@contextlib.contextmanager
def emulate(spec: BenchSpec, speed: float = 1.0, terminals: bool = True) -> Iterator[Lab]:
    """`speed` quickens the cell alone. Without `terminals`, serial instruments use sockets too."""
    with emulate_together([spec], speed, terminals) as labs:
        yield labs[0]


@contextlib.contextmanager
def emulate_together(
    specs: Sequence[BenchSpec], speed: float = 1.0, terminals: bool = True
) -> Iterator[list[Lab]]:
    """Benches with a cell each. Those that name the same address get the same instrument."""
    if not 0 < speed <= MAX_SPEED:
        raise InputError(f"The speed must be above 0 and at most {MAX_SPEED:g}, not {speed:g}.")
    for spec in specs:
        if spec.in_process:
            raise InputError(
                f"The bench '{spec.name}' needs no emulators: run it as it is, or emulate a bench "
                "of real instruments, such as 'rigol-pair'."
            )
    with contextlib.ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="cellbench-")))
        world = World(specs, speed)
        by_place = _make_emulators(world)
        addresses = {}
        for number, (place, emulators) in enumerate(by_place.items()):
            use_terminal = terminals and HAS_PSEUDO_TERMINALS
            addresses[place] = _serve(emulators, folder / f"28-{number:012}", use_terminal, stack)
        stack.enter_context(_repeating(partial(_let_time_pass, world), _TICK_S))
        everyone = [each for emulators in by_place.values() for each in emulators]
        labs = []
        for number, station in enumerate(world.stations, start=1):
            own = {name: e for e in everyone for user, name in e.wiring.users if user is station}
            spec = _emulated_spec(station.spec, addresses, folder / f"cell-{number}.toml")
            labs.append(Lab(spec, world, station, own))
        yield labs


def _make_emulators(world: World) -> dict[str, list[Emulator]]:
    users: dict[tuple[str, object], list[tuple[Station, str]]] = {}
    for station in world.stations:
        spec = station.spec
        for name in spec.instruments:
            unit = dict(spec.settings(name))["unit"] if spec.model(name).multidrop else None
            users.setdefault((spec.place(name), unit), []).append((station, name))
    by_place: dict[str, list[Emulator]] = {}
    for (place, _), named in users.items():
        spec, name = named[0][0].spec, named[0][1]
        emulator = find_emulator(spec, name)(Wiring(world, named), spec.settings(name))
        with world.moment():
            emulator.power_up()
        by_place.setdefault(place, []).append(emulator)
    return by_place


def _serve(
    emulators: Sequence[Emulator], folder: Path, use_terminal: bool, stack: contextlib.ExitStack
) -> str:
    """Starts serving the emulators of one port until `stack` closes, and returns its address."""
    first = emulators[0]
    if isinstance(first, Ds18b20):
        folder.mkdir()
        stack.enter_context(_repeating(partial(first.convert, folder / "w1_slave"), _CONVERSION_S))
        return str(folder / "w1_slave")
    server: Any
    if isinstance(first, NiCard):
        from cellbench.instruments.emulators.ni_server import NiServer

        server = NiServer(first)
    else:
        chain = [each for each in emulators if isinstance(each, WireEmulator)]
        serial = chain[0].serial or serial_port(first.settings.address)
        server = TerminalWire(chain) if serial and use_terminal else SocketWire(chain)
    server.start()
    stack.callback(server.close)
    return str(server.address)


def _emulated_spec(spec: BenchSpec, addresses: Mapping[str, str], cell_path: Path) -> BenchSpec:
    tables = bench_to_tables(spec)
    tables["emulated"] = True
    for name, table in tables["instruments"].items():
        table["address"] = addresses[spec.place(name)]
        for key in _LINE_SETTINGS:
            table.pop(key, None)
        if "parity" in spec.model(name).settings.model_fields:
            table["parity"] = "none"
    if spec.cell is None:
        cell_path.write_text(simulated_cell_toml(spec.simulation), encoding="utf-8")
        tables["cell"] = str(cell_path)
    return bench_from_tables(tables, spec.name)


def _let_time_pass(world: World) -> None:
    with world.moment():
        pass


@contextlib.contextmanager
def _repeating(job: Callable[[], None], period_s: float) -> Iterator[None]:
    def repeat() -> None:
        while not closing.wait(period_s):
            job()

    job()
    closing, thread = (
        threading.Event(),
        threading.Thread(target=repeat, name="emulator", daemon=True),
    )
    thread.start()
    try:
        yield
    finally:
        closing.set()
        thread.join()
