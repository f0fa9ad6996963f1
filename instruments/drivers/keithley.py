"""Keithley 2400 and 2450 source-measure units, each both supply and load on one output.

Switched off, the unit disconnects the cell and cannot measure it. To read a resting cell it
therefore sources 0 A, which counts as off.
"""

from typing import NamedTuple

from pydantic import Field

from cellbench.instruments.bench.roles import (
    Glitch,
    InstrumentError,
    OutputState,
    Protection,
    Rating,
    require_within,
)
from cellbench.instruments.drivers import replies
from cellbench.instruments.drivers.base import Model
from cellbench.instruments.drivers.link import VISA_MODULES, LinkSettings
from cellbench.instruments.drivers.scpi import ScpiDriver

# It reaches 210 V only at a tenth of this current.
_RATING = Rating(21, 1.05, 22)


class KeithleySettings(LinkSettings):
    remote_sense: bool = Field(False, description="measure through the sense terminals")


class _Dialect(NamedTuple):
    current_limit: str
    voltage_limit: str
    high_impedance_off: tuple[str, ...]
    sense: tuple[str, ...]
    readings: tuple[str, ...]


class _Keithley(ScpiDriver[KeithleySettings]):
    dialect: _Dialect
    active: "_Role | None" = None
    _parked = False

    def supply(self, output: int) -> "_Supply":
        return _Supply(self)

    def load(self, output: int) -> "_Load":
        return _Load(self)

    def close(self) -> None:
        if self._parked:
            self._parked = False
            try:
                self.link.write(":OUTP OFF")
            except Glitch as glitch:
                self.log("!", f"it is left sourcing 0 A: {glitch}")
        super().close()

    def recover(self) -> None:
        self._parked = False
        super().recover()

    def switch_off(self) -> None:
        self.active, self._parked = None, False
        # Its usual off state is a source of 0 V, which would drain the cell.
        for command in (*self.dialect.high_impedance_off, ":OUTP OFF"):
            self.link.write(command)

    def start(self, role: "_Role | None", commands: list[str]) -> None:
        """Changes the source function, which is only safe with the output off."""
        self.switch_off()
        sense = [f"{each} {self.settings.remote_sense:d}" for each in self.dialect.sense]
        self.configure([*commands, *sense, *self.dialect.readings])
        self.link.write(":OUTP ON")
        self.active, self._parked = role, role is None

    def sinking(self, current_A: float) -> list[str]:
        limit = f"{self.dialect.voltage_limit} {replies.plain(_RATING.voltage_V)}"
        return [":SOUR:FUNC CURR", limit, f":SOUR:CURR {replies.plain(0.0 - current_A)}"]

    def source_function(self) -> str:
        """'VOLT' or 'CURR', or '' while it is off or sources nothing."""
        if not self.flag(":OUTP?"):
            return ""
        if (function := self.link.query(":SOUR:FUNC?")[:4].upper()) not in ("VOLT", "CURR"):
            raise replies.garbled(function)
        idle = self.active is None and function == "CURR" and self.number(":SOUR:CURR?") == 0
        return "" if idle else function

    def measure(self) -> tuple[float, float]:
        # Asking for a reading with the output off can lock the 2400 up.
        if not self.flag(":OUTP?"):
            if self.active is not None:
                raise InstrumentError("it switched off by itself")
            self.start(None, self.sinking(0.0))
        return self.read()

    def read(self) -> tuple[float, float]:
        raise NotImplementedError


class Keithley2400(_Keithley):
    models = ("MODEL 2400", "MODEL 2401")
    dialect = _Dialect(
        ":SENS:CURR:PROT",
        ":SENS:VOLT:PROT",
        (":OUTP:SMOD HIMP",),
        (":SYST:RSEN",),
        (":SENS:FUNC:CONC ON", ":SENS:FUNC 'VOLT','CURR'", ":FORM:ELEM VOLT,CURR"),
    )

    def read(self) -> tuple[float, float]:
        voltage, _, current = self.link.query(":READ?").partition(",")
        return replies.number(voltage), replies.number(current)


class Keithley2450(_Keithley):
    models = ("MODEL 2450",)
    dialect = _Dialect(
        ":SOUR:VOLT:ILIM",
        ":SOUR:CURR:VLIM",
        (":OUTP:VOLT:SMOD HIMP", ":OUTP:CURR:SMOD HIMP"),
        (":SENS:VOLT:RSEN", ":SENS:CURR:RSEN"),
        (),
    )

    def open(self) -> str:
        identity = super().open()
        if (language := self.link.query("*LANG?")) != "SCPI":
            raise InstrumentError(f"its command set is {language!r:.20}. Choose SCPI on its panel")
        return identity

    def read(self) -> tuple[float, float]:
        self.link.write(":SENS:FUNC 'VOLT'")
        voltage_V = self.number(":READ?")
        self.link.write(":SENS:FUNC 'CURR'")
        return voltage_V, self.number(":READ?")


class _Role:
    """While a role is off, its setpoints wait here: the other role may be using the unit."""

    rating = _RATING
    resolution = Rating(0.001, 0.0001, 0.0)
    measure_s = 0.06
    function = ""

    def __init__(self, driver: _Keithley) -> None:
        self._driver = driver
        self._waiting = OutputState(False, 0.0, 0.0)

    def protect(self, protection: Protection) -> frozenset[str]:
        if protection.voltage_max_V > _RATING.voltage_V:
            # Even while it sources 0 A, its voltage limit would drain such a battery.
            raise InstrumentError(f"it takes batteries of up to {_RATING.voltage_V:g} V")
        self._driver.configure(self._driver.dialect.high_impedance_off)
        return frozenset()

    def switch(self, on: bool) -> None:
        if on:
            self._driver.start(self, self._commands())
        elif self._driver.active in (None, self):
            self._driver.switch_off()

    def is_on(self) -> bool:
        return self._driver.source_function() == self.function

    def state(self) -> OutputState:
        return self._read_back() if self.is_on() else self._waiting

    def _update(self, wanted: OutputState) -> None:
        self._waiting = wanted
        if self._driver.active is self:
            for command in self._commands()[1:]:
                self._driver.link.write(command)

    def _commands(self) -> list[str]:
        raise NotImplementedError

    def _read_back(self) -> OutputState:
        raise NotImplementedError


class _Supply(_Role):
    function = "VOLT"

    def program(self, voltage_V: float, current_A: float) -> None:
        require_within(voltage_V, self.rating.voltage_V, "V")
        require_within(current_A, self.rating.current_A, "A")
        self._update(OutputState(False, current_A, voltage_V))

    def measure(self) -> tuple[float, float]:
        voltage_V, current_A = self._driver.measure()
        return voltage_V, current_A if self._driver.active is self else 0.0

    def _commands(self) -> list[str]:
        limit = f"{self._driver.dialect.current_limit} {replies.plain(self._waiting.current_A)}"
        return [":SOUR:FUNC VOLT", limit, f":SOUR:VOLT {replies.plain(self._waiting.voltage_V)}"]

    def _read_back(self) -> OutputState:
        current_A = self._driver.number(f"{self._driver.dialect.current_limit}?")
        return OutputState(True, current_A, self._driver.number(":SOUR:VOLT?"))


class _Load(_Role):
    function = "CURR"

    def program(self, current_A: float) -> None:
        require_within(current_A, self.rating.current_A, "A")
        self._update(OutputState(False, current_A))

    def measure(self) -> tuple[float, float]:
        voltage_V, current_A = self._driver.measure()
        return voltage_V, -current_A if self._driver.active in (None, self) else 0.0

    def _commands(self) -> list[str]:
        return self._driver.sinking(self._waiting.current_A)

    def _read_back(self) -> OutputState:
        return OutputState(True, -self._driver.number(":SOUR:CURR?"))


def _model(number: int, driver: type[_Keithley], address: str) -> Model:
    return Model(
        title=f"Keithley {number} source-measure unit",
        roles=("supply", "load"),
        create=driver,
        settings=KeithleySettings,
        ratings={"supply": [_RATING], "load": [_RATING]},
        example_address=address,
        unconfirmed="The identity, the error query, the 22 W limit, and the commands that choose "
        "what a reading holds.",
        imports=VISA_MODULES,
    )


KEITHLEY_2400 = _model(2400, Keithley2400, "GPIB0::24::INSTR")
KEITHLEY_2450 = _model(2450, Keithley2450, "GPIB0::18::INSTR")
