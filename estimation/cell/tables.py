"""A cell's model in the form that kernels read, and the layout of their arrays."""

from typing import NamedTuple

import numpy as np

from cellbench.estimation.cell.circuit import Circuit
from cellbench.estimation.cell.maps import resample
from cellbench.estimation.cell.noise import Noise
from cellbench.estimation.cell.ocv import Ocv
from cellbench.estimation.core.arrays import Floats

ROOM_TEMPERATURE_C = 25.0

# The state: SOC, hysteresis (−1..1), then the current through each RC pair's resistor, in A.
SOC, HYSTERESIS, FIRST_RC = range(3)

# The parameters at one SOC and temperature: a row of values, and a row of slopes over SOC.
VALUE, SLOPE = range(2)
# Their columns. Pair k has its resistance at FIRST_PAIR + 2k and its time constant after it.
OCV_V, HYSTERESIS_V, SERIES_OHM, SATURATING_OHM, GASSING_V, FIRST_PAIR = range(6)


class Tables(NamedTuple):
    soc: Floats
    """Two knots or more, rising from 0 to 1."""
    temperature_C: Floats
    values: Floats
    """[temperature, SOC, parameter]"""
    rc_pairs: int
    coulombic_efficiency: float
    hysteresis_rate: float
    saturation_current_A: float
    gassing_current_A: float
    voltage_noise_V: float
    current_noise_A: float
    current_offset_A: float
    model_error_V: float
    overpotential_fraction: float
    soc_shift: float
    correlation_s: float

    def new_parameters(self) -> Floats:
        """Room for what `kernels.look_up` finds."""
        return np.zeros((2, self.values.shape[2]))

    def new_state(self, soc: float) -> Floats:
        """The state of a cell at rest."""
        state = np.zeros(FIRST_RC + self.rc_pairs)
        state[SOC] = soc
        return state


def build_tables(ocv: Ocv, circuit: Circuit, noise: Noise, coulombic_efficiency: float) -> Tables:
    soc = np.unique(np.round(np.concatenate([[0.0, 1.0], ocv.knots(), circuit.soc]), 9))
    temperature_C = np.unique([*ocv.temperature_C, *circuit.temperature_C] or [ROOM_TEMPERATURE_C])
    maps = [circuit.hysteresis_V, circuit.resistance_ohm, circuit.saturating_resistance_ohm]
    maps.append(circuit.gassing_V)
    for pair in circuit.rc:
        maps += [pair.resistance_ohm, pair.time_constant_s]
    layers = [ocv.tabulate(soc, temperature_C)]
    layers += [
        resample(each, circuit.soc, circuit.temperature_C, soc, temperature_C) for each in maps
    ]
    return Tables(
        soc,
        temperature_C,
        np.ascontiguousarray(np.stack(layers, axis=-1)),
        len(circuit.rc),
        float(coulombic_efficiency),
        circuit.hysteresis_rate,
        circuit.saturation_current_A,
        circuit.gassing_current_A,
        noise.voltage_V,
        noise.current_A,
        noise.current_offset_A,
        noise.model_V,
        noise.overpotential_fraction,
        noise.soc_shift,
        noise.correlation_s,
    )
