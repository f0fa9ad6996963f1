"""What stands between a cell's open-circuit voltage and its terminals."""

from __future__ import annotations

from typing import Self

import numpy as np
from pydantic import Field, model_validator

from cellbench.estimation.cell.maps import Map, SocAxis, TemperatureAxis, check_shape, times
from cellbench.estimation.core.toml import Table

MAX_RC_PAIRS = 16


class RcPair(Table):
    resistance_ohm: Map
    time_constant_s: Map

    @model_validator(mode="after")
    def _takes_time(self) -> Self:
        if np.min(self.time_constant_s) <= 0:
            raise ValueError("time_constant_s should be above zero.")
        return self


class Circuit(Table):
    """Every map here is over this table's `soc` and `temperature_C`."""

    soc: SocAxis = ()
    temperature_C: TemperatureAxis = ()
    resistance_ohm: Map
    saturating_resistance_ohm: Map = 0.0
    """Charge transfer: adds R·Is·asinh(i/Is), which is R·i for currents well under Is."""
    saturation_current_A: float = Field(default=1.0, gt=0)
    gassing_V: Map = 0.0
    """While charging only, adds G·asinh(i/Ig): the steep rise of a lead-acid cell near full."""
    gassing_current_A: float = Field(default=1.0, gt=0)
    hysteresis_V: Map = 0.0
    """Half the gap between the resting voltages after a charge and after a discharge."""
    hysteresis_rate: float = Field(default=50.0, ge=0)
    """Hysteresis turns by a factor e for each 1/rate of the capacity that flows."""
    rc: tuple[RcPair, ...] = Field(default=(), max_length=MAX_RC_PAIRS)

    @model_validator(mode="after")
    def _maps_fit_the_axes(self) -> Self:
        for key in ("resistance_ohm", "saturating_resistance_ohm", "gassing_V", "hysteresis_V"):
            check_shape(key, getattr(self, key), self.soc, self.temperature_C)
        for number, pair in enumerate(self.rc, start=1):
            for key in ("resistance_ohm", "time_constant_s"):
                check_shape(f"rc[{number}].{key}", getattr(pair, key), self.soc, self.temperature_C)
        return self

    def scaled(self, series: int, parallel: int) -> Circuit:
        ratio = series / parallel
        return self.model_copy(
            update={
                "resistance_ohm": times(self.resistance_ohm, ratio),
                "saturating_resistance_ohm": times(self.saturating_resistance_ohm, ratio),
                "saturation_current_A": self.saturation_current_A * parallel,
                "gassing_V": times(self.gassing_V, series),
                "gassing_current_A": self.gassing_current_A * parallel,
                "hysteresis_V": times(self.hysteresis_V, series),
                "rc": tuple(
                    pair.model_copy(update={"resistance_ohm": times(pair.resistance_ohm, ratio)})
                    for pair in self.rc
                ),
            }
        )


def generic_circuit(capacity_Ah: float, voltage_max_V: float) -> Circuit:
    """A stand-in that drops 2 % of the voltage at 1C, for a cell that was never measured."""
    return Circuit(resistance_ohm=0.02 * voltage_max_V / capacity_Ah)
