"""The Numato and LCUS relay boards."""

import re

from cellbench.instruments.emulators.base import WireEmulator
from cellbench.instruments.emulators.faults import ON_ANY_WIRE, WireFault


class _Board(WireEmulator):
    serial = True
    closed: frozenset[int] = frozenset()

    def power_up(self) -> None:
        for relay in self.closed:
            self.wiring.set_line(str(relay), False)
        self.closed = frozenset()

    def move(self, relay: int, close: bool) -> None:
        if not close and relay in self.closed and self.faults.strikes(WireFault.OFF_IGNORED):
            return
        self.closed = self.closed | {relay} if close else self.closed - {relay}
        self.wiring.set_line(str(relay), close)


class Numato(_Board):
    can_have = ON_ANY_WIRE | {WireFault.OFF_IGNORED}
    terminator = b"\r"
    reply_end = b">"

    def answer(self, message: bytes) -> bytes:
        command = message.decode("latin-1").strip()
        mask = sum(1 << relay for relay in self.closed)
        fixed = {"ver": "00000008", "id get": "00000001", "relay readall": f"{mask:02X}"}
        result = fixed.get(command, "")
        if match := re.fullmatch(r"relay (on|off|read) ([0-9A-V])", command):
            relay = int(match[2], 32)
            if match[1] == "read":
                result = "on" if relay in self.closed else "off"
            else:
                self.move(relay, match[1] == "on")
        return "\n\r".join([command, *filter(None, [result]), ">"]).encode("latin-1")


class Lcus(_Board):
    can_have = frozenset({WireFault.UNPLUGGED, WireFault.POWER_CYCLE, WireFault.OFF_IGNORED})
    binary = True

    def take_message(self) -> bytes | None:
        start = self.pending.find(0xA0)
        del self.pending[: start if start >= 0 else len(self.pending)]
        return self.take_bytes(4)

    def answer(self, message: bytes) -> bytes:
        if sum(message[:3]) & 0xFF == message[3] and message[2] in (0, 1):
            self.move(message[1], bool(message[2]))
        return b""
