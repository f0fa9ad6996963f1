"""TDK-Lambda Genesys supplies, in their own serial language, alone or chained on RS-485."""

import re
import threading
import time
from typing import ClassVar

from pydantic import Field

from cellbench.instruments.bench.roles import (
    Glitch,
    InstrumentError,
    OutputState,
    Protection,
    Rating,
    SelfTrip,
    require_within,
)
from cellbench.instruments.config.addresses import canonical
from cellbench.instruments.drivers import replies
from cellbench.instruments.drivers.base import Driver, Model
from cellbench.instruments.drivers.link import VISA_MODULES, Framing, Link, LinkSettings
from cellbench.instruments.drivers.traffic import TrafficLog, printable

_IDENTITY = re.compile(r"LAMBDA, ?GENH?(\d+(?:\.\d+)?)-(\d+(?:\.\d+)?)")
_STATUS = re.compile(
    ", ?".join(rf"{key}\(([^()]*)\)" for key in ("MV", "PV", "MC", "PC", "SR", "FR"))
)
_READDRESS_S = 0.1
_MUTE_AFTER_S, _ANSWERS_WITHIN_S = 0.12, 0.02
_ERRORS = {
    "E01": "the voltage is above its rating or too near its over-voltage protection",
    "E02": "the voltage is below its under-voltage limit",
    "E04": "the over-voltage protection is too near the voltage",
    "E06": "the under-voltage limit is above the voltage",
    "C01": "unknown command",
    "C02": "missing argument",
    "C03": "bad argument",
    "C04": "bad checksum",
    "C05": "out of range",
}
_FAULTS = {
    1: "a mains failure",
    2: "over-temperature",
    3: "foldback",
    4: "over-voltage",
    5: "its Shut-Off pin",
    6: "being switched off at its panel",
    7: "open Enable pins",
}


class GenesysSettings(LinkSettings):
    unit: int = Field(6, ge=0, le=30, description="the address set on its panel")
    checksum: bool = Field(True, description="guard every message with a checksum")


class _Bus:
    """A port, which all the supplies of a chain talk through."""

    _open: ClassVar[dict[str, "_Bus"]] = {}
    _registry_lock = threading.Lock()

    def __init__(self, link: Link) -> None:
        self.link = link
        self.lock = threading.RLock()
        self.addressed: tuple[int, int] | None = None
        """The unit that listens, for as long as `cut_ins` is the same."""
        self.units: set[int] = set()
        self.cut_ins = 0

    @classmethod
    def join(cls, settings: GenesysSettings, link: Link) -> "_Bus":
        with cls._registry_lock:
            bus = cls._open.setdefault(canonical(settings.address), cls(link))
            if settings.unit in bus.units:
                raise InstrumentError(f"unit {settings.unit} on {settings.address} is in use")
            bus.units.add(settings.unit)
            return bus

    def leave(self, settings: GenesysSettings) -> None:
        with self.lock, self._registry_lock:
            self.units.discard(settings.unit)
            self.addressed = None
            if not self.units:
                self.link.close()
                self._open.pop(canonical(settings.address), None)


class Genesys(Driver[GenesysSettings]):
    resolution = Rating(0.001, 0.01, 0.0)

    def __init__(self, name: str, settings: GenesysSettings, traffic: TrafficLog) -> None:
        super().__init__(name, settings, traffic)
        self._bus: _Bus | None = None
        self.rating = Rating()
        self.measure_s = 0.005 + 70 * 10 / (settings.baud_rate or 9600)

    def open(self) -> str:
        bus = self._joined()
        with bus.lock:
            bus.link.log = self.log
            cut_ins = self._address(bus)
            line = bus.link.identify(self._sealed("IDN?"), lambda line: bool(_IDENTITY.match(line)))
            if not (match := _IDENTITY.match(line)):
                raise replies.wrong_instrument(line, "a Genesys supply")
            self._require_undisturbed(bus, cut_ins)
        self.rating = Rating(float(match[1]), float(match[2]))
        return printable(f"{self._unsealed(line)},{self._ask('SN?')}")

    def recover(self) -> None:
        bus = self._joined()
        with bus.lock:
            bus.link.resynchronise(self.open)

    def close(self) -> None:
        bus, self._bus = self._bus, None
        if bus:
            bus.leave(self.settings)

    def supply(self, output: int) -> "Genesys":
        return self

    def protect(self, protection: Protection) -> frozenset[str]:
        """Its protection must stay well above the setpoint, so it holds no cell's limit."""
        rated_V, highest_V = self.rating.voltage_V, protection.voltage_max_V
        level_V = max(highest_V + 0.05 * rated_V, highest_V / 0.95) + 0.01
        # The voltage goes down first, or a lower protection would be refused.
        for command in ("RMT 1", "AST 0", "FLD 0", "UVL 0", "PV 0"):
            self._command(command)
        if level_V >= 1.1 * rated_V:
            self._command("OVM")
        else:
            self._command(f"OVP {level_V:.2f}")
            if not abs((found_V := replies.number(self._ask("OVP?"))) - level_V) < 0.011:
                raise Glitch(f"it ignored its protection: {found_V:g} V instead of {level_V:g} V")
        return frozenset()

    def program(self, voltage_V: float, current_A: float) -> None:
        require_within(voltage_V, self.rating.voltage_V, "V")
        require_within(current_A, self.rating.current_A, "A")
        self._command(f"PC {current_A:.3f}")
        self._command(f"PV {voltage_V:.3f}")

    def switch(self, on: bool) -> None:
        bus = self._joined()
        if not on:
            self._cut_in_on_a_mute_unit(bus)
        with bus.lock:
            try:
                self._command(f"OUT {on:d}")
            except Glitch:
                if not on:
                    # It may have obeyed its addressing, and lost only the reply.
                    bus.link.write(self._sealed("OUT 0"))
                raise

    def is_on(self) -> bool:
        return replies.flag(self._ask("OUT?"))

    def state(self) -> OutputState:
        on, (_, voltage, _, current, _, faults) = self.is_on(), self._status()
        trip = replies.set_bits(replies.register(faults, hexadecimal=True), _FAULTS)
        return OutputState(on, replies.number(current), replies.number(voltage), trip)

    def measure(self) -> tuple[float, float]:
        voltage, _, current, *_ = self._status()
        return replies.number(voltage), replies.number(current)

    def _cut_in_on_a_mute_unit(self, bus: _Bus) -> None:
        """The wire is idle while a unit fails to answer, so 'off' need not wait for its timeout."""
        while not bus.lock.acquire(timeout=_ANSWERS_WITHIN_S):
            if bus.link.silent_for_s > _MUTE_AFTER_S:
                bus.cut_ins += 1
                bus.link.write(self._sealed(f"ADR {self.settings.unit}"))
                time.sleep(_ANSWERS_WITHIN_S)
                bus.link.write(self._sealed("OUT 0"))
                return
        bus.lock.release()

    def _status(self) -> tuple[str, ...]:
        reply = self._ask("STT?")
        if not (match := _STATUS.fullmatch(reply)):
            raise replies.garbled(reply)
        return match.groups()

    def _command(self, command: str) -> None:
        if (reply := self._ask(command)) != "OK":
            raise replies.garbled(reply)

    def _ask(self, command: str) -> str:
        bus = self._joined()
        with bus.lock:
            bus.link.log = self.log
            if bus.addressed != (self.settings.unit, bus.cut_ins):
                cut_ins = self._address(bus)
                if (reply := self._unsealed(bus.link.read_line())) != "OK":
                    raise replies.garbled(reply)
                self._require_undisturbed(bus, cut_ins)
            cut_ins = bus.cut_ins
            reply = self._unsealed(bus.link.query(self._sealed(command)))
            self._require_undisturbed(bus, cut_ins)
        if reply == "E07":
            raise SelfTrip("a fault keeps its output shut down")
        if reply in _ERRORS:
            raise Glitch(f"it refused '{command}': {_ERRORS[reply]} ({reply})")
        return reply

    def _require_undisturbed(self, bus: _Bus, cut_ins: int) -> None:
        if bus.cut_ins != cut_ins:
            raise Glitch("it did not answer before another unit was switched off")
        bus.addressed = (self.settings.unit, cut_ins)

    def _address(self, bus: _Bus) -> int:
        """Leaves the answer unread. Returns the count of cut-ins so far."""
        if len(bus.units) > 1:
            time.sleep(_READDRESS_S)
        bus.addressed = None
        bus.link.write(self._sealed(f"ADR {self.settings.unit}"))
        return bus.cut_ins

    def _joined(self) -> _Bus:
        if self._bus is None:
            link = Link(self.settings, Framing("\r", "\r", gap_s=0.005), self.log)
            self._bus = _Bus.join(self.settings, link)
        return self._bus

    def _sealed(self, command: str) -> str:
        return f"{command}${_checksum(command)}" if self.settings.checksum else command

    def _unsealed(self, reply: str) -> str:
        if not self.settings.checksum:
            return reply
        text, _, checksum = reply.rpartition("$")
        if checksum.upper() != _checksum(text):
            raise Glitch(f"its reply '{printable(reply[:60])}' has a bad checksum")
        return text


def _checksum(text: str) -> str:
    return f"{sum(text.encode('latin-1')) % 256:02X}"


GENESYS = Model(
    title="TDK-Lambda Genesys supply",
    roles=("supply",),
    create=Genesys,
    settings=GenesysSettings,
    ratings={"supply": [Rating(600, 1000)]},
    multidrop=True,
    example_address="COM5",
    unconfirmed="The factory baud rate, the range of the over-voltage protection, and the pause "
    "between units of a chain. The GPIB and LAN options speak another language.",
    imports=VISA_MODULES,
)
