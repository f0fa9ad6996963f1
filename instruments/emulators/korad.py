"""A Korad KA3005P: no terminators, no error replies, and early commands are dropped."""

import math
import re

from cellbench.instruments.emulators.base import WireEmulator
from cellbench.instruments.emulators.faults import IN_OUTPUTS, ON_ANY_WIRE, WireFault

_COMMAND = re.compile(
    rb"\*IDN\?|STATUS\?|[VI](?:SET|OUT)1\?|VSET1:\d\d?\.\d\d|ISET1:\d\.\d\d\d|(?:OUT|OVP|OCP)[01]"
)


class Ka3005p(WireEmulator):
    can_have = ON_ANY_WIRE | IN_OUTPUTS | {WireFault.FROZEN, WireFault.SENSE_LEAD_OFF}
    serial = True
    reply_end = b""

    def power_up(self) -> None:
        # A driver's pause runs from a moment before the bytes arrive.
        self.gap_s = 0.8 * self.settings.gap_s
        self._terminals = self.wiring.terminals("supply")
        self._terminals.reset()
        self._guards = {"OVP": False, "OCP": False}
        self._identified = False

    def take_message(self) -> bytes | None:
        if not (match := _COMMAND.search(bytes(self.pending))):
            return None
        del self.pending[: match.end()]
        return match[0]

    def answer(self, message: bytes) -> bytes:
        command, terminals, port = message.decode(), self._terminals, self._terminals.port
        match command:
            case "*IDN?":
                self._identified = True
                return b"KORAD KA3005P V5.8\0"
            case "STATUS?":
                guards = self._guards["OCP"] << 5 | self._guards["OVP"] << 7
                return bytes([(not terminals.limits_current) | port.on << 6 | guards])
            case "VSET1?" | "VOUT1?":
                volts = port.voltage_V if command == "VSET1?" else terminals.voltage_V()
                return b"%05.2f" % max(volts, 0.0)
            case "IOUT1?":
                return b"%5.3f" % min(max(terminals.current_A(), 0.0), 9.999)
            case "ISET1?":
                # The sixth byte is left over from its identity.
                return b"%5.3f" % port.current_A + b" " * self._identified
        self._obey(command)
        return b""

    def _obey(self, command: str) -> None:
        port, (name, _, number) = self._terminals.port, command.partition(":")
        if name in ("OUT0", "OUT1"):
            self._terminals.switch(name == "OUT1")
        elif not number:
            self._guards[name[:3]] = name[3] == "1"
        elif self.faults.strikes(WireFault.SETPOINT_IGNORED):
            return
        elif name == "VSET1" and float(number) <= 31:
            port.voltage_V = float(number)
        elif name == "ISET1" and float(number) <= 5.1:
            port.current_A = float(number)
        port.over_voltage_V = port.voltage_V if self._guards["OVP"] else math.inf
        port.over_current_A = port.current_A - 1e-9 if self._guards["OCP"] else math.inf
