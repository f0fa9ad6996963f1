"""A string of cells with heating, hysteresis, diffusion, ageing and passive balancing."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from cellbench.estimation.core import columns
from cellbench.estimation.faults.injection import Fault
from cellbench.instruments.simulation.chemistry import CHEMISTRIES, Exp, PerCell
from cellbench.instruments.simulation.sensor import Sensor
from cellbench.instruments.simulation.settings import SimulationSettings

_TRANSFER_S = 9.0
_ELECTROLYTE_S = 70.0
_DIFFUSION_S = 420.0
_SURFACE_LAG_AT_1C = 0.012
_HYSTERESIS_SOC = 0.03
_BALANCE_ABOVE_V = 0.01


class SimulatedCells:
    """Cells in series, each standing for its parallel group.

    One cell is held in floats and a pack in arrays, since NumPy is slow on single numbers.
    """

    _STATE: tuple[str, ...] = (
        "soc",
        "health",
        "temperature_C",
        "_transfer_V",
        "_electrolyte_V",
        "_surface_lag",
        "_hysteresis",
    )

    def __init__(self, settings: SimulationSettings, series: int = 1, parallel: int = 1) -> None:
        self.series = self.parts = series
        self.part_name, self.sensors = "cell", dict[str, Sensor]()
        self._settings = settings
        self._chemistry = CHEMISTRIES[settings.chemistry]
        self._exp: Exp = math.exp if series == 1 else np.exp
        capacity_Ah = settings.capacity_Ah * parallel
        one_cell_ohm = settings.resistance_ohm or self._chemistry.ohm_Ah / settings.capacity_Ah
        resistance_ohm = one_cell_ohm / parallel
        # Rate effects scale with resistance, so a tiny test cell can carry ordinary currents.
        self.one_C_A = self._chemistry.ohm_Ah / resistance_ohm
        self._kelvin_per_W = self._chemistry.warming_at_1C_K / (self.one_C_A**2 * resistance_ohm)
        self._cooling_s = self._chemistry.cooling_s
        self._fade_per_move = settings.fade_per_cycle / 2
        self._fade_per_s = settings.fade_per_day / 86400
        self.max_step_s = min(1.0, 60 * capacity_Ah * resistance_ohm)

        random = np.random.default_rng(settings.seed)
        spread: PerCell = [0.0, 0.0, 0.0]
        if series > 1:
            spread = settings.spread * random.standard_normal((3, series)).clip(-3, 3)
        zero = spread[0] * 0.0
        self._new_capacity_Ah: PerCell = capacity_Ah * (1 + spread[0])
        self._new_resistance_ohm: PerCell = resistance_ohm * (1 + spread[1])
        self.soc: PerCell = self._clip(settings.soc + spread[2], 0.0, 1.0)
        self.health: PerCell = zero + 1.0
        self.temperature_C: PerCell = zero + settings.ambient_C
        self._transfer_V = self._electrolyte_V = self._surface_lag = self._hysteresis = zero

        self.leak_A: PerCell = 0.0
        self.added_ohm: PerCell = 0.0
        self.capacity_share: PerCell = 1.0
        self.added_C: PerCell = 0.0
        self._settle()

    @property
    def capacity_Ah(self) -> PerCell:
        return self._new_capacity_Ah * self.health * self.capacity_share

    def source(self) -> tuple[float, float]:
        """The voltage without current at this instant, and the resistance in series with it."""
        return self._source

    def cell_voltages_V(self, current_A: float) -> PerCell:
        return self._emf_V + current_A * self._ohm

    def hottest_C(self) -> float:
        temperature_C = self.temperature_C + self.added_C
        return float(temperature_C if self.series == 1 else temperature_C.max())

    def probe(self, label: str) -> float | None:
        return float(np.mean(self.soc)) if label == columns.REFERENCE_SOC else None

    def switch(self, closed: Mapping[str, bool]) -> None:
        """No relay lies inside a string."""

    def damage(self, faults: Sequence[Fault], time_s: float) -> None:
        self.leak_A = self.added_ohm = self.added_C = 0.0
        self.capacity_share = 1.0
        for fault in faults:
            hit: PerCell = 1.0
            if fault.cell is not None and self.series > 1:
                hit = np.arange(1, self.series + 1) == fault.cell
            # A resistance in the whole battery is shared between its cells.
            ohm_share = hit if fault.cell else 1 / self.series
            self.leak_A = self.leak_A + hit * fault.drain_A(time_s)
            self.added_ohm = self.added_ohm + ohm_share * fault.added_resistance_ohm(time_s)
            self.added_C = self.added_C + hit * fault.added_temperature_C(time_s)
            lost = hit * (1 - fault.capacity_factor(time_s))
            self.capacity_share = self.capacity_share * (1 - lost)
        self._settle()

    def step(self, current_A: float, step_s: float, ambient_C: float) -> None:
        own_A = current_A - self.leak_A - self._balancing_A(current_A)
        moved = own_A * step_s / (3600 * self.capacity_Ah)
        kept = self._chemistry.charge_efficiency if current_A > 0 else 1.0
        self.soc = self._clip(self.soc + moved * kept, -0.05, 1.15)

        drop_V = own_A * self._kinetic_ohm
        self._transfer_V = _relax(self._transfer_V, 0.4 * drop_V, step_s / _TRANSFER_S)
        self._electrolyte_V = _relax(self._electrolyte_V, 0.3 * drop_V, step_s / _ELECTROLYTE_S)
        lag = _SURFACE_LAG_AT_1C * drop_V / self._chemistry.ohm_Ah
        self._surface_lag = _relax(self._surface_lag, lag, step_s / _DIFFUSION_S)
        turn = moved / _HYSTERESIS_SOC
        self._hysteresis = (self._hysteresis + turn) / (1 + abs(turn))

        loss_V = own_A * self._ohm + self._transfer_V + self._electrolyte_V
        heat_W = own_A * loss_V + self.leak_A * self._emf_V
        steady_C = self._clip(ambient_C + heat_W * self._kelvin_per_W, -100.0, 600.0)
        self.temperature_C = _relax(self.temperature_C, steady_C, step_s / self._cooling_s)

        wear = self._fade_per_move * abs(moved) + self._fade_per_s * step_s
        wear = wear * self._exp((self.temperature_C - 25) / 25)
        self.health = self._clip(self.health - wear, 0.05, 1.0)
        self._settle()

    def snapshot(self) -> dict[str, Any]:
        return {name.lstrip("_"): np.asarray(getattr(self, name)).tolist() for name in self._STATE}

    def restore(self, state: Mapping[str, Any]) -> None:
        for name in self._STATE:
            saved = state[name.lstrip("_")]
            setattr(self, name, saved if self.series == 1 else np.reshape(saved, self.series))
        self._settle()

    def _settle(self) -> None:
        """Works out what follows from the state."""
        exp = self._exp
        surface = self._clip(self.soc + self._surface_lag, -0.05, 1.15)
        arrhenius = exp(2600 * (1 / (self.temperature_C + 273.15) - 1 / 298.15))
        aged_ohm = self._new_resistance_ohm * (1 + 2.5 * (1 - self.health))
        self._kinetic_ohm = aged_ohm * arrhenius * (1 + 0.8 * exp(-self.soc / 0.1))
        self._ohm = 0.5 * (aged_ohm + self._kinetic_ohm) + self.added_ohm
        ocv_V = self._clip(self._chemistry.ocv_V(surface, exp), 0.0, 6.0)
        slow_V = self._transfer_V + self._electrolyte_V
        hysteresis_V = self._chemistry.hysteresis_V * self._hysteresis
        self._emf_V = ocv_V + hysteresis_V + slow_V - self.leak_A * self._ohm
        if self.series == 1:
            self._source = (self._emf_V, self._ohm)
        else:
            self._source = (float(self._emf_V.sum()), float(self._ohm.sum()))

    def _balancing_A(self, current_A: float) -> PerCell:
        if self.series == 1 or current_A <= 0 or not self._settings.balancing_A:
            return 0.0
        ahead = self._emf_V > self._emf_V.min() + _BALANCE_ABOVE_V
        return self._settings.balancing_A * ahead

    def _clip(self, value: PerCell, low: float, high: float) -> PerCell:
        if self.series == 1:
            return low if value < low else high if value > high else value
        return np.minimum(np.maximum(value, low), high)


def _relax(value: PerCell, target: PerCell, time_constants: float) -> PerCell:
    return target + (value - target) * math.exp(-time_constants)
