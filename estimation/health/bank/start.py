"""Placing the filters at the first reading, and at the first after a gap."""

import math

from cellbench.estimation.cell.kernels import (
    look_up,
    model_variance,
    terminal_voltage,
)
from cellbench.estimation.cell.tables import (
    FIRST_PAIR,
    FIRST_RC,
    HYSTERESIS,
    HYSTERESIS_V,
    SOC,
    VALUE,
    Tables,
)
from cellbench.estimation.core.jit import kernel
from cellbench.estimation.filters.kernels import predict_diagonal
from cellbench.estimation.health.bank.state import (
    FASTER,
    RESISTANCE,
    START_SOC_STD,
    STARTED,
    STATES,
    Bank,
    Settings,
)

_FULL_WEIGHT = 60.0
"""Charging ends at full, so that SOC is as likely as this many other whole per cents."""
_FULL_STD, _LEAST_STD = 0.002, 0.01


@kernel
def start(
    tables: Tables, settings: Settings, bank: Bank, volts: float, amps: float, celsius: float
) -> None:
    """Place the SOC by trying them all: from a poor guess, an EKF's slope misleads it."""
    bank.doubt[HYSTERESIS] = 1.0
    for index in range(FIRST_RC, len(bank.doubt)):
        bank.doubt[index] = abs(amps) + 0.05 * settings.capacity_Ah
    guess = settings.soc0 if bank.tally[STARTED] < 0.0 else math.nan
    total = first = second = 0.0
    for point in range(101):
        soc = point / 100.0
        look_up(tables, soc, celsius, bank.parameters)
        miss_V = volts - terminal_voltage(tables, bank.parameters, bank.circuit, amps)
        variance = model_variance(tables, bank.parameters, bank.circuit, amps)
        variance += doubt_V(tables, bank) ** 2 + tables.voltage_noise_V**2
        weight = (1.0 + miss_V**2 / (8.0 * variance)) ** -4.5 / math.sqrt(variance)
        if math.isfinite(guess):
            weight *= math.exp(-0.5 * ((soc - guess) / START_SOC_STD) ** 2)
        weight = 1e-100 + weight * (_FULL_WEIGHT if point == 100 else 1.0)
        total += weight
        first += weight * soc
        second += weight * soc * soc
    bank.circuit[SOC] = first / total
    least_std = _LEAST_STD + (_FULL_STD - _LEAST_STD) * weight / total
    for member in range(len(bank.grid)):
        covariance = bank.covariances[member]
        for index in range(STATES):
            bank.decay[index] = 1.0 if index in (FASTER, RESISTANCE) else 0.0
            bank.noise[index] = 1.0 - bank.decay[index]
            bank.states[member, index] *= bank.decay[index]
            bank.sensitivity[index] = 0.0
        # Doubled, because the correction that follows uses the same reading.
        bank.noise[SOC] = 4.0 * (second / total - bank.circuit[SOC] ** 2) + least_std**2
        predict_diagonal(covariance, bank.decay, bank.noise)
        bank.states[member, SOC] = bank.circuit[SOC]
    bank.tally[STARTED] = 1.0


@kernel
def doubt_V(tables: Tables, bank: Bank) -> float:
    total = abs(bank.parameters[VALUE, HYSTERESIS_V]) * bank.doubt[HYSTERESIS]
    for pair in range(tables.rc_pairs):
        total += bank.parameters[VALUE, FIRST_PAIR + 2 * pair] * bank.doubt[FIRST_RC + pair]
    return float(total)
