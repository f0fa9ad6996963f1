"""A TDK-Lambda GEN8-400, which may share its port with others."""

import math
import re

from cellbench.instruments.emulators.base import WireEmulator
from cellbench.instruments.emulators.faults import IN_OUTPUTS, IN_READINGS, ON_ANY_WIRE, WireFault

_RATED_V, _RATED_A = 8.0, 400.0
_LEAST_OVP_V, _MOST_OVP_V = 0.5, 10.0
_FAULT_BITS = {"over-temperature": 0x04, "over-current": 0x08, "over-voltage": 0x10}
_SWITCH = {"1": True, "ON": True, "0": False, "OFF": False}
_REMOTE_MODES = {"0": "LOC", "1": "REM", "2": "LLO"}


def _byte_sum(text: str) -> int:
    return sum(map(ord, text)) & 0xFF


class Genesys(WireEmulator):
    can_have = ON_ANY_WIRE | IN_READINGS | IN_OUTPUTS | {WireFault.BAD_CHECKSUM}
    serial = True
    terminator = reply_end = b"\r"

    def power_up(self) -> None:
        self._terminals = self.wiring.terminals("supply")
        self._addressed = False
        self._remote = "LOC"
        self._reset()

    def answer(self, message: bytes) -> bytes:
        text, sealed, checksum = message.decode("latin-1").replace("\n", "").partition("$")
        command, _, argument = text.upper().partition(" ")
        intact = not sealed or checksum.upper() == f"{_byte_sum(text):02X}"
        if intact and command == "ADR":
            self._addressed = argument.isdecimal() and int(argument) == self.settings.unit
        if not self._addressed:
            return b""
        if not intact:
            reply = "C04"
        else:
            reply = self._query(command) if command.endswith("?") else self._obey(command, argument)
        self._apply()
        if sealed:
            reply += f"${_byte_sum(reply) ^ self.faults.strikes(WireFault.BAD_CHECKSUM):02X}"
        return reply.encode("latin-1") + b"\r"

    def _reset(self) -> None:
        self._terminals.reset()
        self._texts = {"PV": "0", "PC": "0", "UVL": "0", "OVP": f"{_MOST_OVP_V:.2f}"}
        self._flags = {"FLD": False, "AST": False}
        self._apply()

    def _apply(self) -> None:
        port = self._terminals.port
        port.voltage_V, port.current_A = float(self._texts["PV"]), float(self._texts["PC"])
        port.over_voltage_V = float(self._texts["OVP"])
        port.over_current_A = port.current_A - 1e-9 if self._flags["FLD"] else math.inf

    def _query(self, query: str) -> str:
        terminals, name = self._terminals, query[:-1]
        on, in_cc = terminals.port.on, terminals.limits_current
        if name == "STT":
            fields = ("MV", "PV", "MC", "PC", "STAT", "FLT")
            form = "MV({}),PV({}),MC({}),PC({}),SR({}),FR({})"
            return form.format(*(self._query(f"{field}?") for field in fields))
        if name in ("MV", "MC"):
            value = terminals.voltage_V() if name == "MV" else terminals.current_A()
            digits = "06.4f" if name == "MV" else "06.2f"
            return format(abs(value), digits if abs(value) < 1e9 else ".1E")
        switches = {**self._flags, "OUT": on}
        return {
            **self._texts,
            **{key: "ON" if state else "OFF" for key, state in switches.items()},
            "IDN": "LAMBDA,GEN8-400",
            "SN": f"EMU{self.settings.unit:04}",
            "REV": "REV:1U:5.1",
            "RMT": self._remote,
            "MODE": "CC" if in_cc else "CV" if on else "OFF",
            "STAT": f"{(2 if in_cc else on) | 4:02X}",
            "FLT": f"{_FAULT_BITS.get(terminals.port.trip, 0):02X}",
        }.get(name, "C01")

    def _obey(self, command: str, argument: str) -> str:
        if command == "RST":
            self._reset()
        elif command == "OVM":
            self._texts["OVP"] = f"{_MOST_OVP_V:.2f}"
        elif command in (*self._texts, *self._flags, "OUT", "RMT"):
            if not argument:
                return "C02"
            setter = self._set_level if command in self._texts else self._set_switch
            return setter(command, argument)
        elif command not in ("", "ADR"):
            return "C01"
        return "OK"

    def _set_switch(self, command: str, argument: str) -> str:
        if argument not in (_REMOTE_MODES if command == "RMT" else _SWITCH):
            return "C03"
        if command == "RMT":
            self._remote = _REMOTE_MODES[argument]
        elif command == "OUT":
            if _SWITCH[argument]:
                self._terminals.port.trip = ""
            self._terminals.switch(_SWITCH[argument])
        else:
            self._flags[command] = _SWITCH[argument]
        return "OK"

    def _set_level(self, command: str, argument: str) -> str:
        if len(argument) > 12 or not re.fullmatch(r"[0-9]+\.?[0-9]*|\.[0-9]+", argument):
            return "C03"
        value = float(argument)
        set_V, ovp_V, uvl_V = (float(self._texts[name]) for name in ("PV", "OVP", "UVL"))
        refusals = {
            "PV": {"E01": value > min(1.05 * _RATED_V, 0.95 * ovp_V), "E02": value < uvl_V},
            "PC": {"C05": value > 1.05 * _RATED_A},
            "OVP": {
                "C05": not _LEAST_OVP_V <= value <= _MOST_OVP_V,
                "E04": value < set_V + 0.05 * _RATED_V - 1e-9,
            },
            "UVL": {"E06": value > set_V},
        }
        for code, refused in refusals[command].items():
            if refused:
                return code
        if not (command in ("PV", "PC") and self.faults.strikes(WireFault.SETPOINT_IGNORED)):
            self._texts[command] = argument
        return "OK"
