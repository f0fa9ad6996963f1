"""A bench's instruments, emulated on loopback and wired to one simulated cell."""

import contextlib
import tempfile
import threading
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any

from cellbench.estimation.core.errors import InputError
from cellbench.instruments.config.addresses import serial_port
from cellbench.instruments.config.file import bench_from_tables, bench_to_tables, bench_to_toml
from cellbench.instruments.config.spec import BenchSpec
from cellbench.instruments.emulators.base import Emulator, WireEmulator
from cellbench.instruments.emulators.catalogue import find_emulator
from cellbench.instruments.emulators.cell_file import simulated_cell_toml
from cellbench.instruments.emulators.ds18b20 import Ds18b20
from cellbench.instruments.emulators.ni_card import NiCard
from cellbench.instruments.emulators.wires import HAS_PSEUDO_TERMINALS, SocketWire, TerminalWire
from cellbench.instruments.emulators.wiring import Station, Wiring, World

MAX_SPEED = 1000.0
_TICK_S = 0.05
_CONVERSION_S = 0.25
# A pseudo-terminal has no such settings.
_LINE_SETTINGS = ("dtr", "rts", "flow_control")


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
