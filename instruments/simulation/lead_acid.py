"""A made-up but typical 12 V lead-acid battery. Nothing here comes from the observers' model."""

import math
from dataclasses import dataclass

_RATED_AH = 125.0
_SERIES_OHM = 0.009
_ELECTROLYTE_OHM = 0.004
_DOUBLE_LAYER_F = 300.0
_EXCHANGE_A = 25.0
_GASSING_A = 0.02
_DISCHARGE_SLOPE_V, _CHARGE_SLOPE_V = 0.15, 0.3
_ELECTROLYTE_S, _DIFFUSION_S, _THERMAL_S = 45.0, 400.0, 3000.0
_SURFACE_LAG_AT_1C = 0.25
_KELVIN_PER_W = 0.15


@dataclass
class BatteryState:
    soc: float
    temperature_C: float
    surface_lag: float = 0.0
    electrolyte_V: float = 0.0
    double_layer_V: float = 0.0


class LeadAcidBattery:
    """Butler-Volmer kinetics across a double layer, diffusion, gassing and heating.

    `active` is the share of the plates that sulphate has left. Every resistance goes with its
    inverse, and the capacity with its root.
    """

    def __init__(self, capacity_Ah: float, active: float, state: BatteryState) -> None:
        self.state = state
        self._capacity_Ah = capacity_Ah * math.sqrt(active)
        self._area = active * capacity_Ah / _RATED_AH
        self.leak_A = self.added_ohm = 0.0
        self.capacity_share = 1.0

    @property
    def ohm(self) -> float:
        return _SERIES_OHM / self._area * (1 + 1 / self._warmth()) / 2 + self.added_ohm

    @property
    def emf_V(self) -> float:
        """The voltage at this instant, if no current flowed."""
        state = self.state
        surface = max(state.soc + state.surface_lag, -0.02)
        knee_V = 1.1 * math.exp(-surface / 0.09) + 1.2 * math.exp(-surface / 0.015)
        return 11.375 + 1.025 * surface - knee_V + state.electrolyte_V + state.double_layer_V

    def step(self, current_A: float, step_s: float, ambient_C: float) -> None:
        state, own_A = self.state, current_A - self.leak_A
        charging = state.double_layer_V > 0
        # The less there is left to charge, the more of a charging current makes gas.
        useful_A = _EXCHANGE_A * (max(1 - state.soc, 0.0) ** 2 if charging else 1.0)
        total_A = useful_A + _GASSING_A
        exchange_A = total_A * self._area * self._warmth()
        slope_V = _CHARGE_SLOPE_V if charging else _DISCHARGE_SLOPE_V
        drive = min(max(state.double_layer_V / slope_V, -30.0), 30.0)
        siemens = exchange_A * math.cosh(drive) / slope_V
        # Linearly implicit, since the reaction is far faster than a step under a heavy current.
        farad = _DOUBLE_LAYER_F * self._area + step_s * siemens
        state.double_layer_V += (own_A - exchange_A * math.sinh(drive)) * step_s / farad

        stored_A = own_A * useful_A / total_A if own_A > 0 else own_A
        rate = stored_A / (self._capacity_Ah * self.capacity_share)
        state.soc = min(max(state.soc + rate * step_s / 3600, -0.02), 1.0)
        drop_V = own_A * _ELECTROLYTE_OHM / (self._area * self._warmth())
        state.electrolyte_V = _relax(state.electrolyte_V, drop_V, step_s / _ELECTROLYTE_S)
        lag = _SURFACE_LAG_AT_1C * rate
        state.surface_lag = _relax(state.surface_lag, lag, step_s / _DIFFUSION_S)

        loss_V = own_A * self.ohm + state.electrolyte_V + state.double_layer_V
        steady_C = ambient_C + _KELVIN_PER_W * (own_A * loss_V + self.leak_A * self.emf_V)
        state.temperature_C = _relax(state.temperature_C, steady_C, step_s / _THERMAL_S)

    def _warmth(self) -> float:
        """How much faster everything is than at 25 °C."""
        return math.exp(2000 * (1 / 298.15 - 1 / (self.state.temperature_C + 273.15)))


def _relax(value: float, target: float, time_constants: float) -> float:
    return target + (value - target) * math.exp(-time_constants)
