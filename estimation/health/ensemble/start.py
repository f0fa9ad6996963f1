"""Placing the filters at the first reading, and at the first after a gap."""

import math

from cellbench.estimation.cell.kernels import look_up, model_variance, terminal_voltage
from cellbench.estimation.cell.tables import (
    FIRST_PAIR,
    FIRST_RC,
    HYSTERESIS,
    HYSTERESIS_V,
    SOC,
    VALUE,
    Tables,
)
from cellbench.estimation.core.arrays import Floats
from cellbench.estimation.core.jit import kernel
from cellbench.estimation.filters.kernels import predict_diagonal
from cellbench.estimation.health.ensemble.state import (
    FASTER,
    RESISTANCE,
    START_SOC_STD,
    STATES,
    CapacityEnsemble,
)

_FULL_WEIGHT = 60.0
"""Charging ends at full, so that SOC is as likely as this many other whole per cents."""
_FULL_STD, _LEAST_STD = 0.002, 0.01


@kernel
def start(
    tables: Tables, ensemble: CapacityEnsemble, volts: float, amps: float, celsius: float
) -> None:
    """Place the SOC by trying them all: from a poor guess, an EKF's slope misleads it."""
    members, shared, circuit, parameters, _, doubt = ensemble
    doubt[HYSTERESIS] = 1.0
    for index in range(FIRST_RC, len(doubt)):
        doubt[index] = abs(amps) + 0.05 * shared.capacity_Ah
    total = first = second = 0.0
    for point in range(101):
        soc = point / 100.0
        look_up(tables, soc, celsius, parameters)
        miss_V = volts - terminal_voltage(tables, parameters, circuit, amps)
        variance = model_variance(tables, parameters, circuit, amps)
        variance += doubt_V(tables, parameters, doubt) ** 2 + tables.voltage_noise_V**2
        weight = (1.0 + miss_V**2 / (8.0 * variance)) ** -4.5 / math.sqrt(variance)
        if math.isfinite(shared.guess):
            weight *= math.exp(-0.5 * ((soc - shared.guess) / START_SOC_STD) ** 2)
        weight = 1e-100 + weight * (_FULL_WEIGHT if point == 100 else 1.0)
        total += weight
        first += weight * soc
        second += weight * soc * soc
    circuit[SOC] = first / total
    least_std = _LEAST_STD + (_FULL_STD - _LEAST_STD) * weight / total
    for member in members:
        for index in range(STATES):
            shared.decay[index] = 1.0 if index in (FASTER, RESISTANCE) else 0.0
            shared.noise[index] = 1.0 - shared.decay[index]
            member.state[index] *= shared.decay[index]
            shared.sensitivity[index] = 0.0
        # Doubled, because the correction that follows uses the same reading.
        shared.noise[SOC] = 4.0 * (second / total - circuit[SOC] ** 2) + least_std**2
        predict_diagonal(member.covariance, shared.decay, shared.noise)
        member.state[SOC] = circuit[SOC]
    shared.soc_known, shared.guess = True, math.nan


@kernel
def doubt_V(tables: Tables, parameters: Floats, doubt: Floats) -> float:
    total = abs(parameters[VALUE, HYSTERESIS_V]) * doubt[HYSTERESIS]
    for pair in range(tables.rc_pairs):
        total += parameters[VALUE, FIRST_PAIR + 2 * pair] * doubt[FIRST_RC + pair]
    return float(total)
