"""The CSZ EZT-430i chamber controller, over Modbus RTU."""

import logging
import time
from collections.abc import Sequence
from typing import Any, Literal

from pydantic import Field

from cellbench.instruments.bench.roles import Glitch, Input, InstrumentError
from cellbench.instruments.config.addresses import serial_port, socket_address
from cellbench.instruments.drivers.base import Driver, Model, Settings
from cellbench.instruments.drivers.traffic import TrafficLog

# Writing any register but these two can damage the chamber.
_EVENTS, _SETPOINT = 12, 36
_TEMPERATURE = 35
_GAP_S = 0.14
_LOOP_ERRORS = {30: "a cold-junction fault", 39: "a broken sensor", 40: "a converter failure"}

# Its complaints come back as exceptions too, and would otherwise go to the terminal.
logging.getLogger("pymodbus").addHandler(logging.NullHandler())


class EztSettings(Settings):
    unit: int = Field(1, ge=1, le=247, description="its Modbus address")
    baud_rate: int = Field(9600, ge=300, le=115200, description="on a serial port")
    parity: Literal["none", "even", "odd"] = Field("even", description="on a serial port")
    decimals: int = Field(1, ge=0, le=2, description="the decimals that its display shows")
    degrees: Literal["C", "F"] = Field("C", description="the unit that its display shows")
    run_event: int = Field(1, ge=1, le=6, description="the event output that runs the chamber")
    temperature_min_C: float = Field(-40.0, description="the lowest setpoint to accept")
    temperature_max_C: float = Field(100.0, description="the highest setpoint to accept")


class Ezt430i(Driver[EztSettings]):
    measure_s = 0.025

    def __init__(self, name: str, settings: EztSettings, traffic: TrafficLog) -> None:
        super().__init__(name, settings, traffic)
        self._client: Any = None
        self._free_at_s = 0.0
        self._commanded: int | None = None

    def open(self) -> str:
        self.rejoin()
        self._read(_TEMPERATURE, 2)
        return f"CSZ EZT-430i at Modbus address {self.settings.unit}"

    def rejoin(self) -> None:
        self._client = self._make_client()
        if not self._client.connect():
            raise Glitch(f"{self.settings.address} cannot be opened")
        # It may have answered another program a moment ago.
        self._free_at_s = time.perf_counter() + _GAP_S

    def close(self) -> None:
        client, self._client = self._client, None
        if client is not None:
            client.close()

    def meter(self, inputs: Sequence[Input]) -> "Ezt430i":
        return self

    def chamber(self) -> "Ezt430i":
        return self

    def read(self) -> list[float]:
        value, setpoint, _, _, error = self._read(_TEMPERATURE, 5)
        if error in _LOOP_ERRORS:
            raise InstrumentError(f"it reports {_LOOP_ERRORS[error]}")
        if abs(value) >= 0x7FFF:
            raise Glitch("the temperature reading is an overflow")
        if self._commanded not in (None, setpoint):
            raise InstrumentError(f"its setpoint changed to {self._celsius(setpoint):g} °C")
        return [self._celsius(value)]

    def set_temperature(self, temperature_C: float) -> None:
        settings = self.settings
        low_C, high_C = settings.temperature_min_C, settings.temperature_max_C
        shown = temperature_C * 1.8 + 32 if settings.degrees == "F" else temperature_C
        if not low_C <= temperature_C <= high_C or abs(shown) * 10**settings.decimals >= 0x7FFF:
            raise InstrumentError(
                f"{temperature_C:g} °C is outside its range of {low_C:g} to {high_C:g} °C"
            )
        self._commanded, value = None, round(shown * 10**settings.decimals)
        self._write(_SETPOINT, value)
        self._commanded = value
        self._run(True)

    def stop(self) -> None:
        self._commanded = None
        self._run(False)

    def _run(self, on: bool) -> None:
        events, bit = self._read(_EVENTS, 1)[0], 1 << (self.settings.run_event - 1)
        if bool(events & bit) != on:
            self._write(_EVENTS, events ^ bit)

    def _celsius(self, value: int) -> float:
        shown: float = value / 10**self.settings.decimals
        return (shown - 32) / 1.8 if self.settings.degrees == "F" else shown

    def _write(self, register: int, value: int) -> None:
        self._request("write_register", register, value=value & 0xFFFF)
        if self._read(register, 1) != [value]:
            raise Glitch(f"it ignored a setpoint in register {register}")

    def _read(self, register: int, count: int) -> list[int]:
        words = self._request("read_holding_registers", register, count=count).registers
        if len(words) != count:
            raise Glitch(f"it gave {len(words)} registers in place of {count}")
        return [word - 0x10000 if word & 0x8000 else word for word in words]

    def _request(self, function: str, register: int, **arguments: int) -> Any:
        from pymodbus.exceptions import ModbusException

        if self._client is None:
            raise Glitch("it is not connected")
        time.sleep(max(self._free_at_s - time.perf_counter(), 0.0))
        try:
            request = getattr(self._client, function)
            response = request(register, device_id=self.settings.unit, **arguments)
        except (ModbusException, OSError) as error:
            wait_s = self.settings.timeout_s
            raise Glitch(f"no reply with a good checksum within {wait_s:g} s") from error
        finally:
            self._free_at_s = time.perf_counter() + _GAP_S
        if response.isError():
            raise InstrumentError(f"it refused register {register} ({response.exception_code})")
        return response

    def _make_client(self) -> Any:
        from pymodbus import FramerType
        from pymodbus.client import ModbusSerialClient, ModbusTcpClient

        settings = self.settings
        common: dict[str, Any] = {
            "framer": FramerType.RTU,
            "timeout": settings.timeout_s,
            "retries": 0,
            "trace_packet": self._trace,
        }
        if network := socket_address(settings.address):
            return ModbusTcpClient(network[0], port=network[1], **common)
        if not (port := serial_port(settings.address)):
            raise InstrumentError(f"'{settings.address}' is not a serial port, such as COM8")
        parity = settings.parity[0].upper()
        return ModbusSerialClient(port, baudrate=settings.baud_rate, parity=parity, **common)

    def _trace(self, sending: bool, packet: bytes) -> bytes:
        self.log(">" if sending else "<", packet)
        return packet


EZT_430I = Model(
    title="CSZ EZT-430i chamber",
    roles=("chamber", "meter"),
    create=Ezt430i,
    settings=EztSettings,
    inputs=["temperature"],
    example_address="COM8",
    unconfirmed="Which event output runs the chamber. It has no identity, and cannot be asked "
    "for its decimals or unit.",
    imports=("pymodbus.client",),
)
