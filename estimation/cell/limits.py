"""What a cell may be asked to do, and how far past that a run trips."""

from __future__ import annotations

from typing import Self

from pydantic import Field, model_validator

from cellbench.estimation.core.toml import Table

_VOLTAGES = ("voltage_min_V", "voltage_max_V", "voltage_margin_V")
_CURRENTS = ("charge_current_max_A", "discharge_current_max_A", "charge_max_Ah")


class Limits(Table):
    """Operating limits, which no setpoint may pass. Currents and power are magnitudes."""

    voltage_min_V: float = Field(ge=0)
    voltage_max_V: float = Field(gt=0)
    charge_current_max_A: float = Field(ge=0)
    discharge_current_max_A: float = Field(ge=0)
    power_max_W: float = Field(gt=0)
    temperature_min_C: float = -20.0
    temperature_max_C: float = 60.0
    charge_temperature_min_C: float = 0.0
    charge_temperature_max_C: float = 45.0
    charge_max_Ah: float = Field(gt=0)
    """The most net charge that may move one way."""
    voltage_margin_V: float = Field(default=0.05, ge=0)
    temperature_margin_C: float = Field(default=3.0, ge=0)
    relative_margin: float = Field(default=0.1, ge=0, le=1)
    """The margin on current, power and charge, as a fraction of the limit."""
    confirmed: bool = Field(default=False, strict=True)
    """Whether the operator has checked these against the data sheet."""

    @model_validator(mode="after")
    def _ranges_are_in_order(self) -> Self:
        for low, high in (
            ("voltage_min_V", "voltage_max_V"),
            ("temperature_min_C", "temperature_max_C"),
            ("charge_temperature_min_C", "charge_temperature_max_C"),
        ):
            if getattr(self, low) >= getattr(self, high):
                raise ValueError(
                    f"{low} ({getattr(self, low):g}) must be below {high} "
                    f"({getattr(self, high):g})."
                )
        return self

    def trip(self) -> Limits:
        """The limits widened by their margins. The result has no margins left."""
        widened = {
            name: getattr(self, name) * (1 + self.relative_margin)
            for name in (*_CURRENTS, "power_max_W")
        }
        for stem, unit, margin in (
            ("voltage", "V", self.voltage_margin_V),
            ("temperature", "C", self.temperature_margin_C),
            ("charge_temperature", "C", self.temperature_margin_C),
        ):
            widened[f"{stem}_min_{unit}"] = getattr(self, f"{stem}_min_{unit}") - margin
            widened[f"{stem}_max_{unit}"] = getattr(self, f"{stem}_max_{unit}") + margin
        widened["voltage_min_V"] = max(widened["voltage_min_V"], 0.0)
        spent = dict.fromkeys(("voltage_margin_V", "temperature_margin_C", "relative_margin"), 0.0)
        return self.model_copy(update=widened | spent)

    def scaled(self, series: int, parallel: int) -> Limits:
        """The limits at the terminals of a pack of such cells."""
        factors = (
            dict.fromkeys(_VOLTAGES, series)
            | dict.fromkeys(_CURRENTS, parallel)
            | {"power_max_W": series * parallel}
        )
        # Rounded, so that a setpoint of 12.6 V is not refused for passing 3 × 4.2 V.
        return self.model_copy(
            update={name: round(getattr(self, name) * by, 9) for name, by in factors.items()}
        )
