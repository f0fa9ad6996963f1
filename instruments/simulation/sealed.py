"""Sealed NiMH and lead-acid cells, which turn the end of a charge into oxygen and heat."""

from typing import NamedTuple

from cellbench.instruments.simulation.cells import SimulatedCells
from cellbench.instruments.simulation.chemistry import PerCell
from cellbench.instruments.simulation.settings import SimulationSettings

_SURFACE_F_PER_AH = 60.0


class Gassing(NamedTuple):
    """Charging and gassing share one overvoltage, and each grows by a factor e with `slope_V`."""

    charging_C_rate: float
    """The exchange current of an empty cell. It falls with the room left, to the power `order`."""
    order: float
    gassing_C_rate: float
    """The exchange current at 25 °C. It grows by a factor e with `kelvin_per_e`."""
    kelvin_per_e: float
    slope_V: float


GASSING = {
    "agm": Gassing(1.0, 3.0, 1e-4, 20.0, 0.06),
    "nimh": Gassing(6.0, 1.5, 0.03, 14.0, 0.04),
}


class SealedCells(SimulatedCells):
    """A full cell's voltage at a steady current falls as it warms, by slope_V / kelvin_per_e.

    That makes NiMH's peak and drop, and is what a lead-acid charger compensates for.
    """

    _STATE = (*SimulatedCells._STATE, "_surface_V")

    def __init__(self, settings: SimulationSettings, series: int = 1, parallel: int = 1) -> None:
        self._gassing = GASSING[settings.chemistry]
        self._surface_V: PerCell = 0.0
        super().__init__(settings, series, parallel)
        self._surface_V = 0.0 * self.soc

    def step(self, current_A: float, step_s: float, ambient_C: float) -> None:
        law, one_C_A = self._gassing, self.one_C_A
        charging_A = law.charging_C_rate * one_C_A * self._clip(1 - self.soc, 0.0, 1.0) ** law.order
        gassing_A = (
            law.gassing_C_rate * one_C_A * self._exp((self.temperature_C - 25) / law.kelvin_per_e)
        )
        exchange_A, growth = charging_A + gassing_A, self._exp(self._surface_V / law.slope_V)
        # Linearly implicit, since the reactions can be far faster than a step.
        farad = _SURFACE_F_PER_AH * one_C_A + step_s * exchange_A * growth / law.slope_V
        rise_V = (current_A - self.leak_A - exchange_A * (growth - 1)) * step_s / farad
        self._surface_V = self._clip(self._surface_V + rise_V, 0.0, 1.0)

        gas_A = gassing_A * (self._exp(self._surface_V / law.slope_V) - 1)
        self.soc = self.soc - gas_A * step_s / (3600 * self.capacity_Ah)
        # All of the oxygen recombines. Its heat warms the cell just as warmer air would.
        heat_W = gas_A * self._emf_V + (current_A - gas_A) * self._surface_V
        super().step(current_A, step_s, ambient_C + heat_W * self._kelvin_per_W)

    def _settle(self) -> None:
        super()._settle()
        self._emf_V = self._emf_V + self._surface_V
        total_V = self._emf_V if self.series == 1 else float(self._emf_V.sum())
        self._source = (total_V, self._source[1])
