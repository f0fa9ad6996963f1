"""The tables of a bench file."""

from collections.abc import Iterator
from typing import Any, Literal, NamedTuple

from pydantic import ConfigDict, Field

from cellbench.estimation.core.toml import Table, validate
from cellbench.estimation.switched_banks.labels import MAX_BANKS
from cellbench.estimation.switched_banks.probing import Probing
from cellbench.instruments.bench.roles import Rating
from cellbench.instruments.config.addresses import canonical
from cellbench.instruments.config.batteries import Batteries
from cellbench.instruments.config.catalogue import find_model
from cellbench.instruments.config.sensors import Channel, Name
from cellbench.instruments.config.switched_banks import SwitchedBanks
from cellbench.instruments.drivers.base import Model
from cellbench.instruments.simulation.settings import SimulationSettings

VERSION = 1
MAX_CELLS = 4096
MAX_ENTRIES = 256
SIMULATED_DRIVER = "sim"
EMERGENCY_STOP = "emergency_stop"
MAIN_CHANNELS = ("voltage", "current", "temperature", EMERGENCY_STOP)

OutputRole = Literal["supply", "load"]


class InstrumentSpec(Table):
    """Any other key is a setting of the driver, and is checked against it."""

    model_config = ConfigDict(extra="allow")

    driver: str = Field(min_length=1, max_length=1000)
    shared: bool = False

    @property
    def address(self) -> str:
        return str((self.model_extra or {}).get("address", ""))


class OutputSpec(Table):
    instrument: Name
    output: int = Field(1, ge=1)
    in_series_with: list[Name] = Field([], max_length=7)
    current_max_A: float | None = Field(None, gt=0)
    """What the wiring and fuse carry, if that is less than the instrument's rating."""
    protection_margin_V: float = Field(0.0, ge=0)
    """Widens the instrument's own voltage protections by what the leads and a diode drop."""

    @property
    def instruments(self) -> list[str]:
        return [self.instrument, *self.in_series_with]


class ChamberSpec(Table):
    instrument: Name
    owns_setpoint: bool = True


class LineSpec(Table):
    instrument: Name
    line: Name


class RelaySpec(LineSpec):
    active_low: bool = False
    follows: OutputRole | None = None
    """A contactor that is closed exactly while that output is on."""


class TapsSpec(Table):
    """The cell voltages of a pack, from its negative end."""

    instrument: Name
    inputs: list[Name] = Field([], max_length=MAX_CELLS)
    cumulative: bool = False
    """Each input is measured from the pack's negative terminal, not across its cell."""
    gain: float | list[float] = 1.0
    offset: float | list[float] = 0.0
    range_V: float | None = Field(None, gt=0)
    resolution_V: float | None = Field(None, gt=0)
    sum_tolerance_V: float | None = Field(None, gt=0)
    """How far the taps' sum may be from the pack's voltage through the meters' own errors."""


class ParallelRule(Table):
    """Relays that put batteries in parallel, and the channels that measure those."""

    relays: list[Name] = Field(min_length=2, max_length=MAX_ENTRIES)
    channels: list[Name] = Field(min_length=2, max_length=MAX_ENTRIES)
    difference_max_V: float = Field(gt=0)


class Rules(Table):
    supply_with_load: bool = False
    relay_combinations: list[list[Name]] | None = Field(None, max_length=4096)
    """The sets of relays that may be closed together. By default, one relay at a time."""
    switch_current_max_A: float = Field(0.0, ge=0)
    parallel: list[ParallelRule] = Field([], max_length=MAX_ENTRIES)
    current_tolerance_A: float = Field(0.05, gt=0)
    """The error of the current reading: what still counts as zero, or as on the setpoint."""
    lead_drop_max_V: float = Field(1.0, gt=0)


class Ratings(NamedTuple):
    """None where the bench has no such output."""

    supply: Rating | None
    load: Rating | None


class BenchSpec(Table):
    version: int = VERSION
    name: Name
    description: str = Field("", max_length=2000)
    cell: str | None = Field(None, min_length=1, max_length=1000)
    series: int = Field(1, ge=1, le=MAX_CELLS)
    parallel: int = Field(1, ge=1, le=MAX_CELLS)
    banks: int = Field(0, ge=0, le=MAX_BANKS)
    """How many batteries relays switch onto one bus. `cell` and its counts describe one."""
    sample_rate_Hz: float = Field(1.0, ge=1, le=100)
    emulated: bool = False
    instruments: dict[Name, InstrumentSpec] = Field(min_length=1, max_length=MAX_ENTRIES)
    supply: OutputSpec | None = None
    load: OutputSpec | None = None
    chamber: ChamberSpec | None = None
    channels: dict[Name, Channel] = Field({}, max_length=MAX_ENTRIES)
    taps: TapsSpec | None = None
    relays: dict[Name, RelaySpec] = Field({}, max_length=MAX_ENTRIES)
    heartbeat: LineSpec | None = None
    rules: Rules = Rules()
    probing: Probing | None = None
    """Allows the engine to isolate a bank that has been idle, and pulse it."""
    simulation: SimulationSettings = SimulationSettings()
    drivers: dict[str, dict[str, Any]] = Field({}, max_length=MAX_ENTRIES)
    """The user's own instrument descriptions, kept here so that the bench explains itself."""

    @property
    def in_process(self) -> bool:
        """Whether the instruments live inside the process that opens the bench."""
        return all(each.driver == SIMULATED_DRIVER for each in self.instruments.values())

    @property
    def simulated(self) -> bool:
        """Whether its data is simulated, in the process or behind emulators."""
        return self.emulated or self.in_process

    @property
    def has_temperature(self) -> bool:
        return self.batteries.has_temperatures or "temperature" in self.channels

    @property
    def batteries(self) -> Batteries:
        return SwitchedBanks(self) if self.banks else Batteries()

    @property
    def switched_relays(self) -> list[str]:
        """The relays that a protocol may set."""
        return [name for name, relay in self.relays.items() if relay.follows is None]

    @property
    def ratings(self) -> Ratings:
        """What the outputs can do at most. An opened bench knows the exact models."""
        return Ratings(self._rating("supply"), self._rating("load"))

    def outputs(self) -> Iterator[tuple[OutputRole, OutputSpec]]:
        if self.supply:
            yield "supply", self.supply
        if self.load:
            yield "load", self.load

    def model(self, instrument: str) -> Model:
        return find_model(self.instruments[instrument].driver, self.drivers)

    def settings(self, instrument: str, source: str = "") -> Table:
        table = self.instruments[instrument].model_extra
        under = f"instruments.{instrument}"
        return validate(self.model(instrument).settings, table, source or self.name, under)

    def tap_inputs(self) -> list[str]:
        if self.taps is None:
            return []
        return self.taps.inputs or [f"cell{number}" for number in range(1, self.series + 1)]

    def relay_problem(self, closed: set[str]) -> str | None:
        """Why the relays in `closed` may not be closed together, if they may not."""
        allowed = self.rules.relay_combinations
        if not closed or (len(closed) == 1 if allowed is None else closed in map(set, allowed)):
            return None
        names = " and ".join(sorted(closed))
        return f"closing {names} is not among the bench's rules.relay_combinations"

    def resources(self) -> dict[str, bool]:
        """What a run must own, and whether others may too: instruments, and shared ones' parts."""
        if self.in_process:
            return {}
        shared = {name for name, each in self.instruments.items() if each.shared}
        places = {self.place(name): name in shared for name in self.instruments}
        parts = [f"{self.place(name)} {part}" for name, part in self.parts() if name in shared]
        return dict(sorted((places | dict.fromkeys(parts, False)).items()))

    def place(self, instrument: str) -> str:
        """The instrument's address, spelt the same however the file spells it."""
        return canonical(self.instruments[instrument].address)

    def at(self, place: str) -> list[str]:
        return [name for name in self.instruments if self.place(name) == place]

    def parts(self) -> Iterator[tuple[str, str]]:
        """Each output, input, line and setpoint in use, with its instrument."""
        for _, output in self.outputs():
            yield from ((name, f"output {output.output}") for name in output.instruments)
        if self.chamber and self.chamber.owns_setpoint:
            yield self.chamber.instrument, "setpoint"
        for label, channel in self.channels.items():
            # One stop button and one chamber's air serve every channel that reads them.
            roles = self.model(channel.instrument).roles
            if label != EMERGENCY_STOP and "meter" in roles and "chamber" not in roles:
                yield channel.instrument, f"input {channel.input}"
        if self.taps:
            yield from ((self.taps.instrument, f"input {name}") for name in self.tap_inputs())
        for line in (*self.relays.values(), *filter(None, [self.heartbeat])):
            yield line.instrument, f"line {line.line}"

    def _rating(self, role: OutputRole) -> Rating | None:
        output = self.supply if role == "supply" else self.load
        if output is None:
            return None
        units = [self.model(name).ratings[role][output.output - 1] for name in output.instruments]
        return combined_rating(units, output)


def combined_rating(units: list[Rating], output: OutputSpec) -> Rating:
    """The rating of units in series that share the voltage equally."""
    voltage_V, current_A, power_W = map(min, zip(*units, strict=True))
    current_A = min(current_A, output.current_max_A or current_A)
    return Rating(voltage_V * len(units), current_A, power_W * len(units))
