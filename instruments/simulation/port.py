"""The power terminals of one simulated supply or load."""

import math
from dataclasses import dataclass


@dataclass
class Port:
    on: bool = False
    voltage_V: float = 0.0
    current_A: float = 0.0
    sinks: bool = False
    """A source-measure unit draws current from a cell that is above its voltage setpoint."""
    under_voltage_V: float = -math.inf
    over_voltage_V: float = math.inf
    over_current_A: float = math.inf
    over_power_W: float = math.inf
    trip: str = ""
    flow_A: float = 0.0
    """What it really delivers or draws."""

    def check_protections(self, voltage_V: float) -> bool:
        """Switches off if a protection is crossed, and says whether it did."""
        if voltage_V < self.under_voltage_V:
            self.trip = "under-voltage"
        elif voltage_V > self.over_voltage_V:
            self.trip = "over-voltage"
        elif self.flow_A > self.over_current_A:
            self.trip = "over-current"
        elif self.flow_A * voltage_V > self.over_power_W:
            self.trip = "over-power"
        else:
            return False
        self.on = False
        return True
