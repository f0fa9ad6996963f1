"""A cell file for the simulated cell, so that a run on emulators needs no other."""

import math

import tomli_w

from cellbench.instruments.simulation.chemistry import CHEMISTRIES
from cellbench.instruments.simulation.settings import SimulationSettings

_VOLTAGE_LIMITS_V = {
    "nmc": (2.5, 4.2),
    "lfp": (2.5, 3.6),
    "lead-acid": (1.75, 2.4),
    "agm": (1.75, 2.5),
    "nimh": (1.0, 1.65),
}
_SOC_POINTS = [0.0, 0.01, 0.02, 0.035, *(step / 20 for step in range(1, 20)), 0.975, 0.99, 1.0]


def simulated_cell_toml(settings: SimulationSettings) -> str:
    chemistry = CHEMISTRIES[settings.chemistry]
    ohm = settings.resistance_ohm or chemistry.ohm_Ah / settings.capacity_Ah
    typical_A = chemistry.ohm_Ah / ohm
    low_V, high_V = _VOLTAGE_LIMITS_V[settings.chemistry]
    limits = {
        "voltage_min_V": low_V,
        "voltage_max_V": high_V,
        "charge_current_max_A": round(3 * typical_A, 6),
        "discharge_current_max_A": round(6 * typical_A, 6),
    }
    pairs = [(0.4, 9.0), (0.3, 70.0), (0.3, 420.0)]
    return tomli_w.dumps(
        {
            "version": 1,
            "name": f"simulated {settings.chemistry}",
            "notes": "The cell behind the emulators. These limits fit no real cell.",
            "capacity_Ah": settings.capacity_Ah,
            "limits": limits,
            "ocv": {
                "soc": _SOC_POINTS,
                "voltage_V": [chemistry.ocv_V(soc, math.exp) for soc in _SOC_POINTS],
            },
            "circuit": {
                "resistance_ohm": ohm,
                "hysteresis_V": chemistry.hysteresis_V,
                "rc": [
                    {"resistance_ohm": share * ohm, "time_constant_s": time_s}
                    for share, time_s in pairs
                ],
            },
        }
    )
