"""How far a cell's sensors and its model can be trusted. Sizes are standard deviations."""

from __future__ import annotations

from pydantic import Field

from cellbench.estimation.core.toml import Table


class Noise(Table):
    voltage_V: float = Field(gt=0)
    """What changes from one voltage reading to the next."""
    current_A: float = Field(gt=0)
    """What changes from one current reading to the next, at one reading a second."""
    current_offset_A: float = Field(gt=0)
    """The steady error that the current sensor may have."""
    model_V: float = Field(gt=0)
    """The model's error at rest."""
    overpotential_fraction: float = Field(ge=0)
    """Its further error under load, as a fraction of the overpotential."""
    soc_shift: float = Field(ge=0)
    """Its further error where the OCV is steep, as the shift in SOC that would cause it."""
    correlation_s: float = Field(gt=0)
    """How long an error of the model lasts."""

    def scaled(self, series: int, parallel: int) -> Noise:
        return self.model_copy(
            update={
                "voltage_V": self.voltage_V * series,
                "model_V": self.model_V * series,
                "current_A": self.current_A * parallel,
                "current_offset_A": self.current_offset_A * parallel,
            }
        )


def generic_noise(capacity_Ah: float, voltage_max_V: float, *, ocv_known: bool) -> Noise:
    """Cautious settings for a model that was not calibrated against measurements."""
    return Noise(
        voltage_V=0.0005 * voltage_max_V,
        current_A=0.003 * capacity_Ah,
        current_offset_A=0.005 * capacity_Ah,
        model_V=(0.003 if ocv_known else 0.06) * voltage_max_V,
        overpotential_fraction=0.3 if ocv_known else 1.0,
        soc_shift=0.01 if ocv_known else 0.03,
        correlation_s=600.0 if ocv_known else 36000.0,
    )
