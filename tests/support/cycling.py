"""Logs of a toy cell whose every figure is known in closed form."""

import numpy as np

from cellbench.estimation.cell.file import parse_cell
from cellbench.estimation.core.samples import Samples

RESISTANCE_OHM = 0.05
TOY_CELL = parse_cell(
    f"""
    version = 1
    capacity_Ah = 2.0
    [limits]
    voltage_min_V = 2.9
    voltage_max_V = 4.05
    charge_current_max_A = 2.0
    discharge_current_max_A = 4.0
    [ocv]
    soc = [0.0, 1.0]
    voltage_V = [3.0, 4.0]
    [circuit]
    resistance_ohm = {RESISTANCE_OHM}
    [noise]
    voltage_V = 0.001
    current_A = 0.002
    current_offset_A = 0.01
    model_V = 0.003
    overpotential_fraction = 0.05
    soc_shift = 0.003
    correlation_s = 600.0
    """,
    "toy",
)


def toy_log(steps, capacity_Ah=2.0, soc0=0.0, interval_s=10.0, extras=None):
    """`steps` of (current_A, duration_s) on an OCV of 3 V + SOC behind a plain resistance."""
    current_A = np.concatenate(
        [[0.0], *(np.full(round(duration_s / interval_s), amps) for amps, duration_s in steps)]
    )
    time_s = interval_s * np.arange(len(current_A))
    soc = soc0 + np.cumsum(current_A) * interval_s / 3600 / capacity_Ah
    voltage_V = 3 + soc + RESISTANCE_OHM * current_A
    return Samples(time_s, voltage_V, current_A, 25 + np.abs(current_A), extras=extras)


def full_cycle(capacity_Ah=2.0, discharge_A=2.0):
    """The steps of a charge at 1 A and a discharge, each followed by a rest."""
    return [
        (1.0, 3600 * capacity_Ah),
        (0.0, 600),
        (-discharge_A, 3600 * capacity_Ah / discharge_A),
        (0.0, 600),
    ]


def fading_log(capacities_Ah):
    """A full cycle at each capacity in turn."""
    logs, start_s = [], 0.0
    for capacity_Ah in capacities_Ah:
        log = toy_log(full_cycle(capacity_Ah), capacity_Ah, interval_s=18.0)
        logs.append(Samples(log.time_s + start_s, log.voltage_V, log.current_A, log.temperature_C))
        start_s = logs[-1].time_s[-1] + 18.0
    return Samples.concatenate(logs)
