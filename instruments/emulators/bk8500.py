"""A B&K Precision 8514 load. It draws current in constant-current mode and as a short only."""

import math

from cellbench.instruments.emulators.base import WireEmulator
from cellbench.instruments.emulators.faults import IN_OUTPUTS, IN_READINGS, ON_ANY_WIRE, WireFault

_SUCCESS, _BAD_CHECKSUM, _BAD_PARAMETER, _UNKNOWN, _INVALID = 0x80, 0x90, 0xA0, 0xB0, 0xC0
# The largest value of each setting, by the command that sets it. The next command reads it.
_MOST = {
    0x22: 120_000,
    0x24: 2_400_000,
    0x26: 1_200_000,
    0x28: 3,
    0x2A: 2_400_000,
    0x2C: 120_000,
    0x2E: 1_200_000,
    0x30: 4_000_000,
    0x4E: 120_000,
    0x50: 0xFFFF,
    0x52: 1,
    0x56: 1,
    0x5D: 4,
}
_DEMAND_BITS = {"over-voltage": 2, "over-current": 4, "over-power": 8, "over-temperature": 16}


def _four_bytes(value: float) -> bytes:
    return round(min(max(value, 0), 0xFFFFFFFF)).to_bytes(4, "little")


class Bk8514(WireEmulator):
    can_have = (ON_ANY_WIRE | IN_READINGS | IN_OUTPUTS | {WireFault.BAD_CHECKSUM}) - {WireFault.NAN}
    serial = binary = True
    reply_end = b""

    def power_up(self) -> None:
        self._terminals = self.wiring.terminals("load")
        self._terminals.reset()
        self._remote = False
        self._values = dict.fromkeys(_MOST, 0) | {code: _MOST[code] for code in (0x22, 0x24, 0x26)}

    def take_message(self) -> bytes | None:
        start = self.pending.find(0xAA)
        del self.pending[: start if start >= 0 else len(self.pending)]
        return self.take_bytes(26)

    def answer(self, message: bytes) -> bytes:
        if message[1] != self.settings.unit:
            return b""
        command, value = message[2], int.from_bytes(message[3:7], "little")
        if sum(message[:25]) & 0xFF != message[25]:
            return self._frame(0x12, bytes([_BAD_CHECKSUM]))
        if command == 0x5F:
            return self._frame(command, self._display())
        if command == 0x6A:
            return self._frame(command, b"8514\0\x84\x01EMU0000001")
        if command - 1 in self._values:
            return self._frame(command, _four_bytes(self._values[command - 1]))
        status = self._obey(command, value)
        self._apply()
        return self._frame(0x12, bytes([status]))

    def _frame(self, command: int, data: bytes) -> bytes:
        body = bytes([0xAA, self.settings.unit, command]) + data.ljust(22, b"\0")
        return body + bytes([(sum(body) + self.faults.strikes(WireFault.BAD_CHECKSUM)) & 0xFF])

    def _obey(self, command: int, value: int) -> int:
        if command not in (0x20, 0x21, 0x55, *_MOST):
            return _UNKNOWN
        if command != 0x20 and not self._remote:
            return _INVALID
        if value > (self._values[0x24] if command == 0x2A else _MOST.get(command, 1)):
            return _BAD_PARAMETER
        if command == 0x20:
            self._remote = bool(value)
        elif command == 0x21:
            if value:
                self._terminals.port.trip = ""
            self._terminals.switch(bool(value))
        elif command in _MOST and not (
            command == 0x2A and self.faults.strikes(WireFault.SETPOINT_IGNORED)
        ):
            self._values[command] = value
        return _SUCCESS

    def _apply(self) -> None:
        port, values = self._terminals.port, self._values
        constant_current, function = values[0x28] == 0, values[0x5D]
        port.current_A = 240.0 if function == 1 else values[0x2A] / 1e4 * constant_current
        port.over_voltage_V, port.over_power_W = values[0x22] / 1e3, values[0x26] / 1e3
        port.over_current_A = values[0x24] / 1e4
        stops = function == 4 and constant_current
        port.under_voltage_V = values[0x4E] / 1e3 if stops else -math.inf

    def _display(self) -> bytes:
        terminals, values = self._terminals, self._values
        voltage_V, current_A = terminals.voltage_V(), terminals.current_A()
        operation = self._remote << 2 | terminals.port.on << 3 | values[0x56] << 5
        demand = (voltage_V < -0.1) | _DEMAND_BITS.get(terminals.port.trip, 0)
        demand |= terminals.port.on << (6 + values[0x28])
        numbers = (voltage_V * 1e3, current_A * 1e4, voltage_V * current_A * 1e3)
        return (
            b"".join(map(_four_bytes, numbers)) + bytes([operation]) + demand.to_bytes(2, "little")
        )
