"""From the signal at a meter's input to the quantity that it stands for."""

from __future__ import annotations

from collections.abc import Callable
from typing import Annotated, Self

import thermocouple_its90
from pydantic import Field, field_validator, model_validator

from cellbench.estimation.core.errors import InputError, suggest
from cellbench.estimation.core.toml import Table
from cellbench.instruments.bench.roles import Glitch

Name = Annotated[str, Field(pattern=r"^[^\x00-\x1f]+$", max_length=80)]

_ACS758_V_PER_A = {
    "050b": 0.040,
    "050u": 0.060,
    "100b": 0.020,
    "100u": 0.040,
    "150b": 0.0133,
    "150u": 0.0267,
    "200b": 0.010,
    "200u": 0.020,
}
_USUAL_RANGE_V = 10.0
_USUAL_SHUNT_V = 0.1
_THERMOCOUPLE = "thermocouple-"
SENSORS = (
    "linear",
    "shunt",
    "phidgets-1135",
    *(f"acs758-{part}" for part in _ACS758_V_PER_A),
    *(_THERMOCOUPLE + letter for letter in "bejknrst"),
)


class Channel(Table):
    """A measured quantity: gain × sensor(signal) + offset. Calibration sets the last two."""

    instrument: Name
    input: Name
    sensor: str = "linear"
    gain: float = 1.0
    offset: float = 0.0
    range_V: float | None = Field(None, gt=0)
    resolution: float | None = Field(None, gt=0)
    """The smallest change that it shows, in its own unit. By default, the smallest seen."""
    shunt_ohm: float | None = Field(None, gt=0)
    sensor_supply_V: float = Field(5.0, ge=3, le=5.5)
    amplifier_gain: float = Field(1.0, gt=0)
    cold_junction_C: float | None = Field(None, ge=0, le=100)

    @field_validator("sensor")
    @classmethod
    def _known_sensor(cls, sensor: str) -> str:
        if sensor.lower() not in SENSORS:
            raise ValueError(f"there is no sensor '{sensor:.60}'. {suggest(sensor, SENSORS)}")
        return sensor.lower()

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if (self.sensor == "shunt") != (self.shunt_ohm is not None):
            raise ValueError("sensor = 'shunt' and shunt_ohm go together. Give both or neither.")
        if self.cold_junction_C is not None and not self.thermocouple:
            raise ValueError("cold_junction_C needs a thermocouple as its sensor.")
        if self.gain == 0:
            raise ValueError("a gain of 0 would hide every reading.")
        return self

    @property
    def thermocouple(self) -> str | None:
        return self.sensor[-1].upper() if self.sensor.startswith(_THERMOCOUPLE) else None

    @property
    def meter_thermocouple(self) -> str | None:
        """The type letter, if the meter converts with a cold junction of its own."""
        return self.thermocouple if self.cold_junction_C is None else None

    @property
    def full_scale(self) -> float:
        """The quantity that the input's range stands for, unless it is a thermocouple's."""
        usual_V = _USUAL_SHUNT_V * self.amplifier_gain if self.shunt_ohm else _USUAL_RANGE_V
        return abs((self.range_V or usual_V) * self._line()[1] * self.gain)

    def converter(self) -> Callable[[float], float]:
        """The function from signal to quantity."""
        gain, offset = self.gain, self.offset
        if self.cold_junction_C is not None:
            return lambda signal_V: gain * self._temperature_C(signal_V) + offset
        zero_V, per_V = self._line()
        return lambda signal: gain * (signal - zero_V) * per_V + offset

    def ideal_signal(self, quantity: float) -> float:
        """What a flawless sensor, wired as this channel says, gives for `quantity`."""
        uncalibrated = (quantity - self.offset) / self.gain
        if self.cold_junction_C is not None:
            emf_mV = self._table().emf(uncalibrated, reference=self.cold_junction_C)
            return emf_mV / 1000 * self.amplifier_gain
        zero_V, per_V = self._line()
        return uncalibrated / per_V + zero_V

    def tared(self, shown: float, true: float = 0.0) -> Channel:
        """A copy that reads `true` where this one shows `shown`."""
        return self._with(self.gain, self.offset + true - shown)

    def calibrated(self, low: tuple[float, float], high: tuple[float, float]) -> Channel:
        """A copy that passes through two points, each (what this one shows, the true value)."""
        if low[0] == high[0] or low[1] == high[1]:
            raise InputError("The two calibration points must differ, as shown and as true.")
        slope = (high[1] - low[1]) / (high[0] - low[0])
        return self._with(self.gain * slope, low[1] + (self.offset - low[0]) * slope)

    def _with(self, gain: float, offset: float) -> Channel:
        if not abs(gain) + abs(offset) < 1e12:
            raise InputError("A calibration needs finite readings and values.")
        return self.model_copy(update={"gain": gain, "offset": offset})

    def _line(self) -> tuple[float, float]:
        """The signal at zero, and the quantity for each volt above it."""
        if self.shunt_ohm is not None:
            return 0.0, 1 / (self.shunt_ohm * self.amplifier_gain)
        if self.sensor == "phidgets-1135":
            return 2.5, 1 / 0.0681
        if self.sensor.startswith("acs758-"):
            zero_share = 0.5 if self.sensor.endswith("b") else 0.12
            volts_per_A = _ACS758_V_PER_A[self.sensor[-4:]] * self.sensor_supply_V / 5
            return zero_share * self.sensor_supply_V, 1 / volts_per_A
        return 0.0, 1 / self.amplifier_gain

    def _table(self) -> thermocouple_its90.Thermocouple:
        return thermocouple_its90.get(str(self.thermocouple))

    def _temperature_C(self, signal_V: float) -> float:
        emf_mV = signal_V * 1000 / self.amplifier_gain
        try:
            return self._table().temperature(emf_mV, reference=self.cold_junction_C or 0.0)
        except thermocouple_its90.RangeError:
            raise Glitch(f"the thermocouple gives {emf_mV:.1f} mV, so it may be open") from None
