"""SCPI supplies. Their commands are listed apart from the drivers', so that mistakes show."""

import math
import re

from cellbench.instruments.emulators.scpi import (
    ILLEGAL_VALUE,
    ScpiEmulator,
    ScpiError,
    parse_number,
    parse_switch,
    trip_bits,
)
from cellbench.instruments.emulators.wiring import Terminals


class _Supply(ScpiEmulator):
    def output(self) -> Terminals:
        return self.wiring.terminals("supply", self.selected)

    def clear_trip(self, _: str) -> None:
        self.output().port.trip = ""


class Hp6674a(_Supply):
    identity = "HEWLETT-PACKARD,6674A,0,fA.03.00sA.01.06pA.02.01"
    number_format = "+.5E"
    no_error = '+0,"No error"'

    def define(self) -> None:
        self._voltage = self.number("VOLTage[:LEVel]", 61.425, step=0.015, is_setpoint=True)
        self._current = self.number("CURRent[:LEVel]", 35.83, step=0.009, is_setpoint=True)
        self._ceiling = self.number("VOLTage:PROTection", 72, default=72)
        self._trips_in_cc = self.flag("CURRent:PROTection:STATe")
        self.switch("OUTPut[:STATe]", self.output, latching=True)
        self.on("OUTPut:PROTection:CLEar", self.clear_trip)
        self.measurements(self.output)
        weights = {"over-voltage": 1, "over-current": 2, "over-temperature": 16}
        self.on("STATus:QUEStionable:CONDition?", lambda _: trip_bits(self.output(), weights))
        self.on("STATus:OPERation:CONDition?", lambda _: self._regulation())

    def apply(self) -> None:
        port = self.output().port
        port.voltage_V, port.current_A = self._voltage(), self._current()
        port.over_voltage_V = self._ceiling()
        port.over_current_A = port.current_A - 1e-9 if self._trips_in_cc() else math.inf

    def _regulation(self) -> str:
        return str(1024 if self.output().limits_current else 256 * self.output().port.on)


class RigolDp800(_Supply):
    identity = "RIGOL TECHNOLOGIES,DP832,DP8C000000001,00.01.16"
    number_format = ".4f"
    switch_words = ("OFF", "ON")

    def define(self) -> None:
        self.on("INSTrument:NSELect", self._select)
        self.on("INSTrument:NSELect?", lambda _: str(self.selected))
        self._voltage = self.number("[SOURce:]VOLTage", self._most_V, step=0.001, is_setpoint=True)
        self._current = self.number("[SOURce:]CURRent", 3.2, 3.0, 0.001, is_setpoint=True)
        self._most_allowed_V = self.number("OUTPut:OVP:VALue", 33, 33)
        self._most_allowed_A = self.number("OUTPut:OCP:VALue", 3.3, 3.3)
        self._guards_voltage = self.flag("OUTPut:OVP[:STATe]")
        self._guards_current = self.flag("OUTPut:OCP[:STATe]")
        self.on("OUTPut:OVP:QUEStion?", lambda _: self._tripped("over-voltage"))
        self.on("OUTPut:OCP:QUEStion?", lambda _: self._tripped("over-current"))
        self.on("OUTPut:OVP:CLEAR", self.clear_trip)
        self.on("OUTPut:OCP:CLEAR", self.clear_trip)
        self.switch("OUTPut[:STATe]", self.output, latching=True)
        self.on("OUTPut:MODE?", lambda _: "CC" if self.output().limits_current else "CV")
        self.measurements(self.output)

    def apply(self) -> None:
        port, number = self.output().port, self.selected
        port.voltage_V, port.current_A = self._voltage(number), self._current(number)
        most_V, most_A = self._most_allowed_V(number), self._most_allowed_A(number)
        port.over_voltage_V = most_V if self._guards_voltage(number) else math.inf
        port.over_current_A = most_A if self._guards_current(number) else math.inf

    def _most_V(self) -> float:
        return 5.3 if self.selected == 3 else 32.0

    def _select(self, text: str) -> None:
        self.selected = round(parse_number(text, 1, 3))

    def _tripped(self, trip: str) -> str:
        return "YES" if self.output().port.trip == trip else "NO"


class SiglentSpd3303x(_Supply):
    identity = "Siglent Technologies,SPD3303X,SPD3X000000001,1.01.01.02.05,V3.0"
    number_format = ".3f"

    def define(self) -> None:
        self._voltage = self.number("VOLTage", 32, step=0.001, is_setpoint=True)
        self._current = self.number("CURRent", 3.2, step=0.001, is_setpoint=True)
        self.on("OUTPut", lambda text: self.output().switch(parse_switch(text)))
        self.on("SYSTem:STATus?", lambda _: hex(self._status(1) | self._status(2) << 1))
        self.measurements(self.output)

    def obey(self, command: str) -> str | None:
        """The channel is named in each command, before the header or as the first argument."""
        if channel := re.search(r"\bCH(\d)[:,]?", command, re.IGNORECASE):
            if channel[1] not in "12":
                raise ScpiError(ILLEGAL_VALUE)
            self.selected, command = int(channel[1]), command.replace(channel[0], "")
        return super().obey(command)

    def apply(self) -> None:
        port = self.output().port
        port.voltage_V, port.current_A = self._voltage(self.selected), self._current(self.selected)

    def _status(self, output: int) -> int:
        terminals = self.wiring.terminals("supply", output)
        return terminals.limits_current | terminals.port.on << 4
