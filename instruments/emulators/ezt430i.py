"""A CSZ EZT-430i on Modbus RTU, framed here by hand so that it shares nothing with pymodbus."""

import struct

from cellbench.instruments.emulators.base import WireEmulator
from cellbench.instruments.emulators.faults import ON_ANY_WIRE, WireFault

_EVENTS, _TEMPERATURE, _SETPOINT = 12, 35, 36
_WRITABLE = (1, _EVENTS, 14, 15, _SETPOINT, 37, 41, 42, *range(51, 57))
_REGISTERS = 57
_BAD_FUNCTION, _BAD_REGISTER = 1, 2


def crc(data: bytes) -> bytes:
    value = 0xFFFF
    for byte in data:
        value ^= byte
        for _ in range(8):
            value = value >> 1 ^ (0xA001 if value & 1 else 0)
    return value.to_bytes(2, "little")


class Ezt430i(WireEmulator):
    can_have = ON_ANY_WIRE | set(
        map(WireFault, ("bad-checksum", "overflow", "frozen", "setpoint-ignored"))
    )
    serial = binary = True
    reply_end = b""
    gap_s = 0.138

    def power_up(self) -> None:
        self.registers = [0] * _REGISTERS
        self.registers[_SETPOINT] = self._scaled(20.0)
        self.wiring.set_chamber(None)

    def take_message(self) -> bytes | None:
        while len(self.pending) >= 8 and crc(bytes(self.pending[:6])) != self.pending[6:8]:
            del self.pending[0]
        return self.take_bytes(8)

    def answer(self, message: bytes) -> bytes:
        unit, function, register, value = struct.unpack(">BBHh", message[:6])
        if unit != self.settings.unit:
            return b""
        if function == 3 and 0 < value <= _REGISTERS - register:
            air_C = self.faults.reading("air", self.wiring.air_C)
            self.registers[_TEMPERATURE] = self._scaled(air_C)
            words = self.registers[register : register + value]
            body = struct.pack(f">BBB{value}h", unit, function, 2 * value, *words)
        elif function == 6 and register in _WRITABLE:
            self._write(register, value)
            body = message[:6]
        else:
            code = _BAD_REGISTER if function in (3, 6) else _BAD_FUNCTION
            body = bytes([unit, function | 0x80, code])
        return body + crc(body + b"!" * self.faults.strikes(WireFault.BAD_CHECKSUM))

    def _write(self, register: int, value: int) -> None:
        if register == _SETPOINT and self.faults.strikes(WireFault.SETPOINT_IGNORED):
            return
        self.registers[register] = value
        shown = self.registers[_SETPOINT] / 10**self.settings.decimals
        setpoint_C = (shown - 32) * 5 / 9 if self.settings.degrees == "F" else shown
        running = self.registers[_EVENTS] >> (self.settings.run_event - 1) & 1
        self.wiring.set_chamber(setpoint_C if running else None)

    def _scaled(self, temperature_C: float) -> int:
        shown = temperature_C * 9 / 5 + 32 if self.settings.degrees == "F" else temperature_C
        value: float = shown * 10**self.settings.decimals
        return round(min(max(value, -0x7FFF), 0x7FFF))
