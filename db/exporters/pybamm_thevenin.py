"""One cell as the parameters of PyBaMM's Thevenin model. There, positive current discharges."""

import numpy as np

from cellbench.db.exporters.pybamm_symbols import (
    Symbol,
    argument,
    binary,
    call,
    function,
    interpolant,
)
from cellbench.estimation.cell import tables as layout
from cellbench.estimation.cell.model import Cell
from cellbench.estimation.cell.tables import Tables
from cellbench.estimation.cell.thevenin import trial_cycle
from cellbench.estimation.core.arrays import Floats

PAIRS_KEY = "Number of RC elements"
"""PyBaMM takes this as an option of the model, and would silently use one pair."""

_CELSIUS, _AMPS, _SOC = _ARGUMENTS = [argument(name) for name in ("T", "current", "soc")]
# PyBaMM starts neither at an SOC of 0 or 1, nor beyond a cut-off.
_SOC_MARGIN, _VOLTAGE_MARGIN = 1e-4, 1e-4
# It works out τ as R·C, so R may not be zero.
_LEAST_OHM = 1e-9
# In C. A resistance is a voltage over the current, which must be kept from zero.
_LEAST_CURRENT = 1e-7
# Keeps the cell at its temperature, which is an input of the cell's own model too.
_HUGE_J_PER_K = 1e12


def thevenin_parameters(cell: Cell, temperature_C: float) -> dict[str, Symbol | float]:
    """For `pybamm.ParameterValues.from_json`. The OCV is that at `temperature_C`."""
    tables, limits, kelvin = cell.tables, cell.limits, temperature_C + 273.15
    ocv = interpolant("OCV", [tables.soc], cell.parameters_at(temperature_C)[layout.OCV_V], _SOC)
    full_soc = cell.soc_at_rest((1 - _VOLTAGE_MARGIN) * limits.voltage_max_V, temperature_C)
    found: dict[str, Symbol | float] = {
        PAIRS_KEY: tables.rc_pairs,
        "Cell capacity [A.h]": cell.capacity_Ah,
        "Nominal cell capacity [A.h]": cell.rated_Ah,
        "Initial SoC": float(np.clip(full_soc, _SOC_MARGIN, 1 - _SOC_MARGIN)),
        "Current function [A]": trial_cycle(cell).discharge_A,
        "Upper voltage cut-off [V]": limits.voltage_max_V,
        "Lower voltage cut-off [V]": limits.voltage_min_V,
        "Initial temperature [K]": kelvin,
        "Ambient temperature [K]": kelvin,
        "Cell thermal mass [J/K]": _HUGE_J_PER_K,
        "Jig thermal mass [J/K]": _HUGE_J_PER_K,
        "Cell-jig heat transfer coefficient [W/K]": 1.0,
        "Jig-air heat transfer coefficient [W/K]": 1.0,
        "Entropic change [V/K]": 0.0,
        "Open-circuit voltage [V]": function("Open-circuit voltage [V]", [_SOC], ocv),
        "R0 [Ohm]": function("R0 [Ohm]", _ARGUMENTS, _instant_ohm(cell)),
    }
    for number in range(1, tables.rc_pairs + 1):
        column = layout.FIRST_PAIR + 2 * (number - 1)
        ohm = _map(tables, f"R{number}", np.maximum(tables.values[..., column], _LEAST_OHM))
        tau_s = _map(tables, f"tau{number}", tables.values[..., column + 1])
        # A table of τ/R would not give τ back between its knots.
        farad = binary(tau_s, "/", ohm)
        if isinstance(ohm, float) and isinstance(tau_s, float):
            found[f"R{number} [Ohm]"], found[f"C{number} [F]"] = ohm, tau_s / ohm
        else:
            for name, body in ((f"R{number} [Ohm]", ohm), (f"C{number} [F]", farad)):
                found[name] = function(name, _ARGUMENTS, body)
        found[f"Element-{number} initial overpotential [V]"] = 0.0
    return found


def _instant_ohm(cell: Cell) -> Symbol | float:
    """R0, with the asinh terms as resistances that depend on the current."""
    tables, least_A = cell.tables, _LEAST_CURRENT * cell.capacity_Ah
    size_A = call("sqrt", binary(binary(_AMPS, "*", _AMPS), "+", least_A**2))
    charging_A = binary(binary(-1.0, "*", _AMPS), "maximum", 0.0)
    saturating_V = tables.values[..., layout.SATURATING_OHM] * tables.saturation_current_A
    total = _map(tables, "R0", tables.values[..., layout.SERIES_OHM])
    for name, scale_V, amps, knee_A in (
        ("saturating", saturating_V, size_A, tables.saturation_current_A),
        ("gassing", tables.values[..., layout.GASSING_V], charging_A, tables.gassing_current_A),
    ):
        if scale_V.any():
            bent = call("arcsinh", binary(amps, "/", knee_A))
            drop_V = binary(_map(tables, name, scale_V), "*", bent)
            total = binary(total, "+", binary(drop_V, "/", size_A))
    return total


def _map(tables: Tables, name: str, values: Floats) -> Symbol | float:
    """[temperature, SOC] values, over only those axes along which they change."""
    if not np.allclose(values, values[0], rtol=1e-12, atol=0):
        axes = tables.temperature_C, tables.soc
        return interpolant(name, axes, values, _within(_CELSIUS, axes[0]), _within(_SOC, axes[1]))
    if not np.allclose(values, values[0, 0], rtol=1e-12, atol=0):
        return interpolant(name, [tables.soc], values[0], _within(_SOC, tables.soc))
    return float(values[0, 0])


def _within(position: Symbol, axis: Floats) -> Symbol:
    """PyBaMM's tables run on beyond their ends, where a resistance would turn negative."""
    return binary(binary(position, "minimum", float(axis[-1])), "maximum", float(axis[0]))
