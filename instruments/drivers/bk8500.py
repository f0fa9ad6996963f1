"""B&K Precision 8500-series loads, which exchange frames of 26 bytes."""

import struct
import time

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
from cellbench.instruments.drivers.link import VISA_MODULES, Framing, LinkDriver, LinkSettings
from cellbench.instruments.drivers.traffic import TrafficLog, printable

_FRAME_BYTES = 26
_START = 0xAA

# A setting is read with the code after the one that sets it.
_STATUS, _REMOTE, _INPUT, _MEASURE, _IDENTITY = 0x12, 0x20, 0x21, 0x5F, 0x6A
_MAX_VOLTAGE, _MAX_CURRENT, _MAX_POWER, _MODE, _CURRENT = 0x22, 0x24, 0x26, 0x28, 0x2A
_MIN_VOLTAGE, _TIMER_ON, _SENSE, _FUNCTION = 0x4E, 0x52, 0x56, 0x5D
_FIXED, _BATTERY = 0, 4
_SUCCESS, _INVALID = 0x80, 0xC0
_REFUSALS = {0x90: "a bad checksum", 0xA0: "a bad parameter", 0xB0: "an unknown command"}
_FAULTS = {
    0: "a reversed voltage",
    1: "over-voltage",
    2: "over-current",
    3: "over-power",
    4: "over-temperature",
    5: "an open sense lead",
    7: "constant-voltage mode",
    8: "constant-power mode",
    9: "constant-resistance mode",
}
_MAX_STALE_FRAMES = 8
_RATINGS = {
    "8500": Rating(120, 30, 300),
    "8502": Rating(500, 15, 300),
    "8510": Rating(120, 120, 600),
    "8512": Rating(500, 30, 600),
    "8514": Rating(120, 240, 1200),
    "8518": Rating(60, 240, 1200),
    "8520": Rating(120, 240, 2400),
    "8522": Rating(500, 120, 2400),
    "8524": Rating(60, 240, 5000),
    "8526": Rating(500, 120, 5000),
}


class Bk8500Settings(LinkSettings):
    unit: int = Field(0, ge=0, le=254, description="the address set on its panel")
    remote_sense: bool | None = Field(None, description="left as it is if not given")
    battery_function: bool = Field(True, description="let the load hold the minimum voltage")
    dtr: bool | None = Field(None, description="the DTR line, which powers some adapters")
    rts: bool | None = Field(None, description="the RTS line, which powers some adapters")


class Bk8500(LinkDriver[Bk8500Settings]):
    framing = Framing("", "")
    resolution = Rating(0.001, 0.01, 0.001)

    def __init__(self, name: str, settings: Bk8500Settings, traffic: TrafficLog) -> None:
        super().__init__(name, settings, traffic)
        self.rating = Rating()
        self._remote = False
        self.measure_s = 2 * _FRAME_BYTES * 10 / (settings.baud_rate or 9600)

    def open(self) -> str:
        self.link.set_modem_lines(self.settings.dtr, self.settings.rts)
        data = self._find_identity()
        model, serial = (part.decode("latin-1").strip("\0 ") for part in (data[:5], data[7:17]))
        if model not in _RATINGS:
            raise InstrumentError(f"it says it is a '{printable(model)}', not of the 8500 series")
        self.rating, self._remote = _RATINGS[model], False
        return printable(f"B&K Precision,{model},{serial},{data[6]:x}.{data[5]:02x}")

    def load(self, output: int) -> "Bk8500":
        return self

    def protect(self, protection: Protection) -> frozenset[str]:
        battery = self.settings.battery_function
        settings = {
            _FUNCTION: _BATTERY if battery else _FIXED,
            _MODE: 0,
            _TIMER_ON: 0,
            _CURRENT: 0,
            _MAX_VOLTAGE: round(min(protection.voltage_max_V, self.rating.voltage_V) * 1e3),
            _MAX_CURRENT: round(min(protection.current_max_A, self.rating.current_A) * 1e4),
            _MAX_POWER: round(min(protection.power_max_W, self.rating.power_W) * 1e3),
            _MIN_VOLTAGE: round(protection.voltage_min_V * 1e3),
        }
        if self.settings.remote_sense is not None:
            settings[_SENSE] = self.settings.remote_sense
        for command, value in settings.items():
            self._set(command, value)
            # A status frame does not name its command, so a late one passes for success.
            if abs((found := self._get(command + 1)) - value) > value * 0.01:
                raise Glitch(f"it ignored the setting {command:02X}: {found} instead of {value}")
        return frozenset(Protection._fields) - ({"voltage_min_V"} if not battery else set())

    def program(self, current_A: float) -> None:
        require_within(current_A, self.rating.current_A, "A")
        self._set(_CURRENT, round(current_A * 1e4))

    def switch(self, on: bool) -> None:
        try:
            self._set(_INPUT, on)
        except Glitch:
            if not on:
                # It may have obeyed the command that goes first, and lost only the reply.
                self._send(_INPUT, 0)
            raise

    def is_on(self) -> bool:
        return bool(self._display()[2] & 0b1000)

    def state(self) -> OutputState:
        _, _, operation, demand = self._display()
        current_A = self._get(_CURRENT + 1) / 1e4
        return OutputState(
            bool(operation & 0b1000), current_A, trip=replies.set_bits(demand, _FAULTS)
        )

    def measure(self) -> tuple[float, float]:
        millivolts, tenth_milliamps, _, demand = self._display()
        voltage_V, current_A = millivolts / 1e3, tenth_milliamps / 1e4
        if voltage_V > 2 * self.rating.voltage_V or current_A > 2 * self.rating.current_A:
            raise Glitch(f"the reading is an overflow ({voltage_V:g} V, {current_A:g} A)")
        if demand & 0b100001:
            raise InstrumentError(f"it reports {replies.set_bits(demand & 0b100001, _FAULTS)}")
        return voltage_V, current_A

    def _display(self) -> tuple[int, int, int, int]:
        return struct.unpack_from("<II4xBH", self._exchange(_MEASURE, _MEASURE))

    def _get(self, command: int) -> int:
        return int.from_bytes(self._exchange(command, command)[:4], "little")

    def _set(self, command: int, value: int) -> None:
        if not self._remote and command != _REMOTE:
            self._set(_REMOTE, 1)
            self._remote = True
        status = self._exchange(command, _STATUS, value)[0]
        if status == _INVALID and command != _REMOTE:
            # The Local key or a restart has handed it back to its panel.
            self._set(_REMOTE, 1)
            status = self._exchange(command, _STATUS, value)[0]
        if status != _SUCCESS:
            reason = _REFUSALS.get(status, f"status {status:02X}")
            raise Glitch(f"it refused the command {command:02X}, reporting {reason}")

    def _exchange(self, command: int, answer: int, value: int = 0) -> bytes:
        self._send(command, value)
        frame = self.link.read_bytes(_FRAME_BYTES)
        # A slow load may still owe the answers to an earlier recovery.
        for _ in range(_MAX_STALE_FRAMES):
            acknowledges = answer != _STATUS and frame[2:4] == bytes([_STATUS, _SUCCESS])
            if frame[2] == _IDENTITY or acknowledges:
                frame = self.link.read_bytes(_FRAME_BYTES)
        if frame[0] != _START or frame[-1] != sum(frame[:-1]) % 256:
            raise Glitch("its reply has a bad checksum")
        if frame[1:3] != bytes([self.settings.unit, answer]):
            raise Glitch(
                f"it answered the command {command:02X} with {frame[2:4].hex(' ').upper()}"
            )
        return frame[3:-1]

    def _send(self, command: int, value: int = 0) -> None:
        frame = struct.pack("<BBBI18x", _START, self.settings.unit, command, value)
        self.link.write_bytes(frame + bytes([sum(frame) % 256]))

    def _find_identity(self) -> bytes:
        """Slides along the incoming bytes, since the start byte also occurs inside data."""
        self._send(_IDENTITY)
        head = bytes([_START, self.settings.unit, _IDENTITY])
        deadline_s = time.monotonic() + self.settings.timeout_s
        frame = self.link.read_bytes(_FRAME_BYTES)
        while not frame.startswith(head) or frame[-1] != sum(frame[:-1]) % 256:
            if time.monotonic() > deadline_s:
                raise Glitch("none of its replies has a good checksum")
            frame = frame[1:] + self.link.read_bytes(1, quietly=True)
        self.link.read_until_quiet()
        return frame[3:-1]


BK_8500 = Model(
    title="B&K Precision 8500-series load",
    roles=("load",),
    create=Bk8500,
    settings=Bk8500Settings,
    ratings={"load": [Rating(500, 240, 5000)]},
    example_address="COM4",
    unconfirmed="Each model's rating, the factory baud rate, the levels of DTR and RTS, and "
    "whether the current can change while the battery function runs.",
    imports=VISA_MODULES,
)
