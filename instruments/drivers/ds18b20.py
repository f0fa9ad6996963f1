"""A DS18B20 temperature sensor behind Linux's 1-Wire driver."""

import math
import os
import re
import threading
import time
from collections.abc import Sequence
from pathlib import Path

from cellbench.instruments.bench.roles import Glitch, Input
from cellbench.instruments.drivers.base import Driver, Model, Settings

_REPORT = re.compile(r"((?:[0-9a-f]{2} ){9}): crc=\w\w (YES|NO)\s+(?:\w\w ){9}t=(-?\d{1,6})\s*")
_POWER_ON_MILLIDEGREES = 85000
_PAUSE_S = 0.1
_STALE_S = 3.0


def parse_report(text: str) -> float:
    """The temperature in the text of a `w1_slave` file."""
    if not (match := _REPORT.fullmatch(text)):
        raise Glitch("its report is garbled")
    # A data line held low gives nine zero bytes, whose checksum is good.
    if match[2] != "YES" or not any(bytes.fromhex(match[1])):
        raise Glitch("its report has a bad checksum")
    millidegrees = int(match[3])
    if millidegrees == _POWER_ON_MILLIDEGREES:
        raise Glitch("it gives 85 °C, the value it has after a loss of power")
    if not -55000 <= millidegrees <= 125000:
        raise Glitch(f"{millidegrees / 1000:g} °C is an overflow of its range")
    return millidegrees / 1000


class Ds18b20(Driver[Settings]):
    """A conversion takes 750 ms, so a thread keeps a recent one ready."""

    measure_s = 0.0
    _closed: threading.Event | None = None
    _latest = (math.nan, -math.inf)
    _problem = "it has not answered"
    _written_ns: int | None = None

    def open(self) -> str:
        self._take_report()
        self._closed = threading.Event()
        threading.Thread(target=self._keep_reading, args=[self._closed], daemon=True).start()
        return f"DS18B20 {Path(self.settings.address).parent.name}"

    def close(self) -> None:
        if self._closed:
            self._closed.set()

    def meter(self, inputs: Sequence[Input]) -> "Ds18b20":
        return self

    def read(self) -> list[float]:
        temperature_C, taken_at_s = self._latest
        if time.monotonic() - taken_at_s > _STALE_S:
            raise Glitch(f"its reading is stale: {self._problem}")
        return [temperature_C]

    def _keep_reading(self, closed: threading.Event) -> None:
        while not closed.wait(_PAUSE_S):
            try:
                self._take_report()
            except Glitch as glitch:
                self._problem = str(glitch)

    def _take_report(self) -> None:
        try:
            with Path(self.settings.address).open("rb") as file:
                report, facts = file.read(200), os.fstat(file.fileno())
        except OSError as error:
            raise Glitch(f"{self.settings.address} cannot be read: {error.strerror}") from error
        temperature_C = parse_report(report.decode("latin-1"))
        # The kernel's file converts at every read, and has no true size or time. A copy has both.
        if facts.st_size == len(report) and facts.st_mtime_ns == self._written_ns:
            self._problem = "its file is no longer updated"
        else:
            self._latest, self._written_ns = (temperature_C, time.monotonic()), facts.st_mtime_ns


DS18B20 = Model(
    title="DS18B20 on Linux's 1-Wire driver",
    roles=("meter",),
    create=Ds18b20,
    inputs=["temperature"],
    example_address="/sys/bus/w1/devices/28-000000000000/w1_slave",
    unconfirmed="Its range and conversion time. On Windows, read it through a microcontroller "
    "that is described as a SCPI meter.",
)
