"""A Keysight 34970A with a multiplexer or switch module in every slot."""

import re
import time

from cellbench.instruments.emulators.faults import IN_READINGS, ON_ANY_WIRE, OVERFLOW_VALUE
from cellbench.instruments.emulators.scpi import (
    ILLEGAL_VALUE,
    SETTINGS_CONFLICT,
    ScpiEmulator,
    ScpiError,
    parse_number,
)

_LIST = re.compile(r"\(@([1-3]\d\d(?:[,:][1-3]\d\d)*)\)$")
_RANGES_V = (0.1, 1.0, 10.0, 100.0, 300.0)
_OVERRANGE = 1.2


def _channels(argument: str) -> list[int]:
    if not (match := _LIST.search(argument)):
        raise ScpiError(ILLEGAL_VALUE)
    spans = [part.split(":") for part in match[1].split(",")]
    return [number for span in spans for number in range(int(span[0]), int(span[-1]) + 1)]


class Keysight34970a(ScpiEmulator):
    can_have = ON_ANY_WIRE | IN_READINGS
    identity = "HEWLETT-PACKARD,34970A,0,13-2-2"
    number_format = "+.8E"
    no_error = '+0,"No error"'
    reply_end = b"\r\n"

    def define(self) -> None:
        self._closed: set[int] = set()
        self.on("CONFigure:VOLTage[:DC]", self._configure_voltage)
        self.on("CONFigure:TEMPerature", self._configure_temperature)
        for option in ("RJUNction:TYPE", "CHECk"):
            self.on(f"[SENSe:]TEMPerature:TRANsducer:TCouple:{option}", self._require_thermocouple)
        self._with_channel = self.flag("FORMat:READing:CHANnel")
        self._with_time = self.flag("FORMat:READing:TIME")
        self._with_unit = self.flag("FORMat:READing:UNIT")
        self.on("ROUTe:SCAN", self._choose)
        self.on("READ?", self._read)
        self.on("ROUTe:CLOSe", lambda text: self._move(_channels(text), True))
        self.on("ROUTe:OPEN", lambda text: self._move(_channels(text), False))
        self.on("ROUTe:CLOSe?", self._report_relays)

    def power_up(self) -> None:
        super().power_up()
        self._scan: list[int] = []
        self._ranges_V: dict[int, float] = {}
        self._thermocouples: set[int] = set()
        self._move(list(self._closed), False)

    def _choose(self, argument: str) -> None:
        self._scan = sorted(set(_channels(argument)))

    def _configure_voltage(self, argument: str) -> None:
        self._choose(argument)
        asked = argument.partition(",(")[0] if ",(" in argument else "300"
        range_V = min(each for each in _RANGES_V if each >= parse_number(asked, 0, 300))
        self._ranges_V.update(dict.fromkeys(self._scan, range_V))
        self._thermocouples.difference_update(self._scan)

    def _configure_temperature(self, argument: str) -> None:
        if not re.match(r"TC,[BEJKNRST],", argument):
            raise ScpiError(ILLEGAL_VALUE)
        self._choose(argument)
        self._thermocouples.update(self._scan)

    def _require_thermocouple(self, argument: str) -> None:
        if not self._thermocouples.issuperset(_channels(argument)):
            raise ScpiError(SETTINGS_CONFLICT)

    def _read(self, _: str) -> str:
        if not self._scan:
            raise ScpiError('+113,"Channel list: empty scan list"')
        return ",".join(map(self._reading, self._scan))

    def _reading(self, channel: int) -> str:
        value, thermocouple = self.wiring.reading(str(channel)), channel in self._thermocouples
        if not thermocouple and abs(value) > _OVERRANGE * self._ranges_V.get(channel, 300.0):
            value = OVERFLOW_VALUE
        unit = (" C" if thermocouple else " VDC") * self._with_unit()
        stamp = f",{time.monotonic() % 1e8:012.3f}" * self._with_time()
        return self.shown(value) + unit + stamp + f",{channel}" * self._with_channel()

    def _move(self, channels: list[int], close: bool) -> None:
        for channel in channels:
            (self._closed.add if close else self._closed.discard)(channel)
            self.wiring.set_line(str(channel), close)

    def _report_relays(self, argument: str) -> str:
        return ",".join(f"{channel in self._closed:d}" for channel in _channels(argument))
