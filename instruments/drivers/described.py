"""The driver of every instrument that is described in TOML."""

import math
from collections.abc import Sequence
from functools import partial

from pydantic import Field

from cellbench.instruments.bench.roles import (
    Glitch,
    Input,
    InstrumentError,
    OutputState,
    Protection,
    Rating,
    RoleName,
    require_within,
)
from cellbench.instruments.drivers import replies
from cellbench.instruments.drivers.base import Model
from cellbench.instruments.drivers.description import (
    Description,
    LoadTable,
    OutputRating,
    ProtectionTable,
    SupplyTable,
)
from cellbench.instruments.drivers.link import VISA_MODULES, Framing, LinkSettings
from cellbench.instruments.drivers.scpi import ScpiDriver
from cellbench.instruments.drivers.traffic import TrafficLog, printable


class DescribedSettings(LinkSettings):
    remote_sense: bool | None = Field(None, description="left as it is if not given")


class DescribedDriver(ScpiDriver[DescribedSettings]):
    def __init__(
        self, description: Description, name: str, settings: DescribedSettings, traffic: TrafficLog
    ) -> None:
        link = description.link
        self.description = description
        self.framing = Framing(
            link.write_termination, link.read_termination, link.baud_rate, link.gap_s
        )
        self.identity_query = description.identity_query
        self.error_query = description.error_query
        self.models = [model.identity for model in description.models]
        super().__init__(name, settings, traffic)

    def supply(self, output: int) -> "_Supply":
        if self.description.supply is None:
            raise InstrumentError("it is not a supply")
        return _Supply(self, self.description.supply, output)

    def load(self, output: int) -> "_Load":
        if self.description.load is None:
            raise InstrumentError("it is not a load")
        return _Load(self, self.description.load, output)

    def meter(self, inputs: Sequence[Input]) -> "_Meter":
        if (table := self.description.meter) is None:
            raise InstrumentError("it is not a meter")
        self.configure(table.setup)
        return _Meter(self, [table.inputs[each.name] for each in inputs])

    def rating(self, output: int) -> Rating:
        model = self.description.models[self.models.index(self.model_in(self.identity) or "")]
        if output > len(model.outputs):
            raise InstrumentError(f"the {model.identity} has no output {output}")
        return _rating(model.outputs[output - 1])


class _Output:
    def __init__(self, driver: DescribedDriver, table: LoadTable, output: int) -> None:
        self._driver, self._table, self._output = driver, table, output
        # An instrument that gave no identity can still be told to switch off.
        self.rating = driver.rating(output) if driver.identity else Rating(0, 0, 0)
        self.resolution = Rating(getattr(table, "voltage_step_V", 0.01), table.current_step_A, 0.1)
        self.measure_s = 2 * (driver.description.link.reply_s + driver.framing.gap_s)

    def protect(self, protection: Protection) -> frozenset[str]:
        self._select()
        self._driver.configure([self._filled(command) for command in self._setup()])
        if wrong_mode := self._wrong_mode():
            raise Glitch(f"it stays in {wrong_mode}")
        rating, step = self.rating, self.resolution
        ceilings = (rating.voltage_V, *rating)
        steps = (step.voltage_V, *step)
        held = set()
        for name, value, most, size in zip(
            Protection._fields, protection, ceilings, steps, strict=True
        ):
            if table := getattr(self._table.protections, name):
                self._hold(name, table, min(value, most), size)
                held.add(name)
        return frozenset(held)

    def switch(self, on: bool) -> None:
        self._select()
        self._driver.link.write(self._filled(self._table.on if on else self._table.off))

    def is_on(self) -> bool:
        self._select()
        is_on = self._table.is_on
        reply = self._ask(is_on.query)
        if not is_on.bits:
            return replies.flag(reply)
        return bool(replies.register(reply, is_on.hexadecimal) >> is_on.bits[self._output - 1] & 1)

    def state(self) -> OutputState:
        on, table = self.is_on(), self._table
        current_A, voltage_V = self._number(table.get_current), math.nan
        if isinstance(table, SupplyTable):
            voltage_V = self._number(table.get_voltage)
        return OutputState(on, current_A, voltage_V, self._faults() or on * self._wrong_mode())

    def measure(self) -> tuple[float, float]:
        self._select()
        return self._number(self._table.measure_voltage), self._number(self._table.measure_current)

    def _setup(self) -> list[str]:
        table, sense = self._table, self._driver.settings.remote_sense
        if sense is None:
            return table.setup
        if (command := table.remote_sense_on if sense else table.remote_sense_off) is None:
            raise InstrumentError("it has no command for remote_sense. Remove that key")
        return [*table.setup, command]

    def _hold(self, name: str, table: ProtectionTable, value: float, step: float) -> None:
        self._driver.configure([self._filled(each, value) for each in (table.set, *table.enable)])
        found = self._number(table.get)
        if not abs(found - value) <= step + 0.01 * value:
            raise Glitch(f"it ignored its protection {name}: {found:g} instead of {value:g}")

    def _faults(self) -> str:
        found = []
        for fault in self._table.faults:
            reply = self._ask(fault.query)
            if fault.bits:
                found.append(replies.set_bits(replies.register(reply), fault.bits))
            elif replies.flag(reply):
                found.append(fault.meaning)
        return " and ".join(filter(None, found))

    def _wrong_mode(self) -> str:
        if (mode := self._table.mode) is None:
            return ""
        reply = self._ask(mode.query)
        if not (reply.isascii() and reply.replace('"', "").replace(" ", "").isalnum()):
            raise replies.garbled(reply)
        wrong = not reply.strip('"').upper().startswith(mode.reply.upper())
        return f"the mode {printable(reply[:20])} in place of {mode.reply}" if wrong else ""

    def _select(self) -> None:
        # The selection is the instrument's state, which its panel or another run may change.
        if self._table.select:
            self._driver.link.write(self._filled(self._table.select))

    def _set(self, command: str, value: float) -> None:
        self._driver.link.write(self._filled(command, value))

    def _ask(self, query: str) -> str:
        return self._driver.link.query(self._filled(query))

    def _number(self, query: str) -> float:
        return replies.number(self._ask(query))

    def _filled(self, command: str, value: float = 0.0) -> str:
        command = command.replace("{rated_current_A}", replies.plain(self.rating.current_A))
        return command.replace("{output}", str(self._output)).replace(
            "{value}", replies.plain(value)
        )


class _Supply(_Output):
    _table: SupplyTable

    def program(self, voltage_V: float, current_A: float) -> None:
        require_within(voltage_V, self.rating.voltage_V, "V")
        require_within(current_A, self.rating.current_A, "A")
        self._select()
        self._set(self._table.set_current, current_A)
        self._set(self._table.set_voltage, voltage_V)


class _Load(_Output):
    def program(self, current_A: float) -> None:
        require_within(current_A, self.rating.current_A, "A")
        self._select()
        self._set(self._table.set_current, current_A)


class _Meter:
    def __init__(self, driver: DescribedDriver, queries: Sequence[str]) -> None:
        self._driver, self._queries = driver, queries
        self.measure_s = len(queries) * (driver.description.link.reply_s + driver.framing.gap_s)

    def read(self) -> list[float]:
        return [self._driver.number(query) for query in self._queries]


def _rating(output: OutputRating) -> Rating:
    return Rating(output.voltage_V, output.current_A, output.power_W or math.inf)


def described_model(description: Description) -> Model:
    roles: list[RoleName] = ["supply", "load", "meter"]
    roles = [role for role in roles if getattr(description, role)]
    largest = []
    for index in range(max(len(model.outputs) for model in description.models)):
        outputs = [each.outputs[index] for each in description.models if index < len(each.outputs)]
        largest.append(Rating(*map(max, zip(*map(_rating, outputs), strict=True))))
    return Model(
        title=description.title,
        roles=tuple(roles),
        create=partial(DescribedDriver, description),
        settings=DescribedSettings,
        ratings={role: largest for role in roles if role != "meter"},
        inputs=list(description.meter.inputs) if description.meter else (),
        example_address=description.example_address,
        unconfirmed=description.unconfirmed,
        imports=VISA_MODULES,
    )
