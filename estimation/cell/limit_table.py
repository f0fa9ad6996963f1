"""The one table of limit checks, for a run's raw samples and for alarms on a log."""

from typing import Literal, NamedTuple

from cellbench.estimation.cell.limits import Limits
from cellbench.estimation.core.alarms import AlarmKind

Quantity = Literal[
    "voltage",
    "charge current",
    "discharge current",
    "power",
    "temperature",
    "temperature while charging",
    "charge moved one way",
]


class LimitCheck(NamedTuple):
    kind: AlarmKind
    quantity: Quantity
    """Currents, power and charge are magnitudes."""
    field: str
    """The attribute of `Limits` that holds the bound."""
    sign: int
    """+1 for a ceiling and -1 for a floor: crossed when `sign * value > sign * bound`."""
    unit: str

    def bound(self, limits: Limits) -> float:
        return float(getattr(limits, self.field))

    def describe(self, value: float, bound: float) -> str:
        side = "above" if self.sign > 0 else "below"
        return (
            f"The {self.quantity} of {value:.5g} {self.unit} is {side} "
            f"the limit of {bound:.5g} {self.unit}."
        )


_WHILE_CHARGING: Quantity = "temperature while charging"

LIMIT_CHECKS = (
    LimitCheck(AlarmKind.OVER_VOLTAGE, "voltage", "voltage_max_V", +1, "V"),
    LimitCheck(AlarmKind.UNDER_VOLTAGE, "voltage", "voltage_min_V", -1, "V"),
    LimitCheck(AlarmKind.OVER_CURRENT, "charge current", "charge_current_max_A", +1, "A"),
    LimitCheck(AlarmKind.OVER_CURRENT, "discharge current", "discharge_current_max_A", +1, "A"),
    LimitCheck(AlarmKind.OVER_CURRENT, "power", "power_max_W", +1, "W"),
    LimitCheck(AlarmKind.OVER_TEMPERATURE, "temperature", "temperature_max_C", +1, "°C"),
    LimitCheck(AlarmKind.UNDER_TEMPERATURE, "temperature", "temperature_min_C", -1, "°C"),
    LimitCheck(AlarmKind.OVER_TEMPERATURE, _WHILE_CHARGING, "charge_temperature_max_C", +1, "°C"),
    LimitCheck(AlarmKind.UNDER_TEMPERATURE, _WHILE_CHARGING, "charge_temperature_min_C", -1, "°C"),
    # More charge than the cell can hold: a short, a wrong capacity or a wrong current reading.
    LimitCheck(AlarmKind.UNKNOWN, "charge moved one way", "charge_max_Ah", +1, "Ah"),
)
