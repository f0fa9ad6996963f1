"""The simulated cells and logs that several experiments share."""

from dataclasses import replace

import numpy as np

from cellbench.estimation.cell import tables
from cellbench.estimation.cell.file import load_cell
from cellbench.estimation.cell.model import Cell
from cellbench.estimation.core.arrays import Floats
from cellbench.estimation.core.samples import Samples

TUNGA_PULSE_S = 36


def noisy_log(
    cell: Cell, current_A: Floats, soc0: float, noise_V: float, seed: int | np.random.Generator
) -> tuple[Samples, Floats]:
    """A row a second, and the true SOC."""
    time_s = np.arange(float(len(current_A)))
    soc, voltage_V = cell.simulate(Samples(time_s, 0 * time_s, current_A), soc0)
    voltage_V += np.random.default_rng(seed).normal(0, noise_V, len(time_s))
    return Samples(time_s, voltage_V, current_A), soc


def tunga_pulse_test(pack: Cell, pulses: int, noise_V: float) -> tuple[Samples, Floats]:
    """Pulses of 10C, each a tenth of the capacity and followed by half an hour's rest."""
    pulse = np.repeat([-10.0, 0.0], [TUNGA_PULSE_S, 1800])
    current_A = pack.capacity_Ah * np.concatenate([np.zeros(60), np.tile(pulse, pulses)])
    return noisy_log(pack, current_A, 1.0, noise_V, seed=0)


def exact_su_cell(noise_V: float) -> Cell:
    exact = {"model_V": 1e-6, "overpotential_fraction": 0.0, "soc_shift": 0.0, "voltage_V": noise_V}
    cell = load_cell("su-lfp")
    return replace(cell, calibrated_noise=cell.noise.model_copy(update=exact))


def one_rc_parameters(cell: Cell, soc: Floats) -> list[Floats]:
    """The OCV, R0, R1 and τ at each SOC."""
    rows = cell.parameters_at(tables.ROOM_TEMPERATURE_C)
    wanted = (tables.OCV_V, tables.SERIES_OHM, tables.FIRST_PAIR, tables.FIRST_PAIR + 1)
    return [np.interp(soc, cell.tables.soc, rows[at]) for at in wanted]
