"""A string in the setting of Nuculaj's chapter 6, and the two filters compared on it.

The plant is his: forward Euler, a relaxation voltage in every cell, an analytic OCV. It shares no
code with the filters. The OCV curve and the shape of the balancing currents are our choices.
"""

import time
from dataclasses import dataclass

import numpy as np
from scipy.signal import lfilter

from cellbench.estimation.cell.circuit import Circuit, RcPair
from cellbench.estimation.cell.limits import Limits
from cellbench.estimation.cell.model import Cell
from cellbench.estimation.cell.ocv import Ocv
from cellbench.estimation.core.arrays import Floats
from cellbench.estimation.core.errors import InputError
from cellbench.estimation.core.progress import Progress, no_progress, portion
from cellbench.estimation.core.samples import Samples
from cellbench.estimation.pack.cell_string import CellString, StringNoise
from cellbench.estimation.pack.dense import DenseEkf
from cellbench.estimation.pack.full import FullEkf

STEP_S, DURATION_S, PACK_CURRENT_A = 0.1, 1500.0, -4.6
SERIES_OHM, RELAXATION_OHM, RELAXATION_F = 8.7826e-3, 1.1343e-2, 2.8212e3
MAX_CELLS = 1000
MAX_CELLS_FULL = 200
_PROCESS_STD, _READING_STD_V = 1e-5, 1e-2
KNOWN_START = StringNoise(initial_soc=1e-3, initial_polarisation_V=1e-3)
"""A filter that doubts a start it was told lets noise into the imbalance, which it cannot see."""


def open_circuit_V(soc: Floats) -> Floats:
    curve: Floats = 3.45 + 0.42 * soc + 0.33 * soc**3 - 0.55 * np.exp(-18 * soc)
    return curve


def thesis_cell() -> Cell:
    soc = np.linspace(0, 1, 101)
    pair = RcPair(resistance_ohm=RELAXATION_OHM, time_constant_s=RELAXATION_OHM * RELAXATION_F)
    limits = Limits(
        voltage_min_V=2.9,
        voltage_max_V=4.2,
        charge_current_max_A=5,
        discharge_current_max_A=10,
        power_max_W=42,
        charge_max_Ah=6,
    )
    ocv = Ocv(soc=soc.tolist(), voltage_V=open_circuit_V(soc).tolist())
    return Cell(
        "thesis",
        5.0,
        limits,
        open_circuit=ocv,
        circuit=Circuit(resistance_ohm=SERIES_OHM, rc=(pair,)),
    )


@dataclass(frozen=True, eq=False)
class SimulatedString:
    samples: Samples
    """The pack's voltage and current alone."""
    balancing_A: Floats | None
    capacities_Ah: Floats
    """C/η, since the thesis applies the efficiency in both directions."""
    soc: Floats
    """[row, cell]: the truth."""

    def string(self) -> CellString:
        """What the filters are told: as in the thesis, that includes the starting SOCs."""
        return CellString(thesis_cell(), self.soc[0], self.capacities_Ah)


def simulate_string(
    cells: int, seed: int = 0, balancing: bool = True, pack_A: Floats | None = None
) -> SimulatedString:
    """`pack_A` has the current of each 0.1 s step; by default, the thesis's steady discharge."""
    if not 2 <= cells <= MAX_CELLS:
        raise InputError(f"A simulated pack has 2 to {MAX_CELLS} cells, not {cells}.")
    rng = np.random.default_rng(seed)
    if pack_A is None:
        pack_A = np.full(round(DURATION_S / STEP_S), PACK_CURRENT_A)
    time_s = STEP_S * np.arange(len(pack_A))
    capacities_Ah = rng.normal(5, 0.5, cells) / np.minimum(rng.normal(0.9, 0.1, cells), 1)
    balancing_A = np.outer(np.exp(-time_s / 400), np.linspace(3, -3, cells)) if balancing else None
    current_A = pack_A[:, None] + (np.zeros(cells) if balancing_A is None else balancing_A)
    changes = current_A * STEP_S / (3600 * capacities_Ah) + rng.normal(
        0, _PROCESS_STD, current_A.shape
    )
    drive_V = current_A * STEP_S / RELAXATION_F + rng.normal(0, _PROCESS_STD, current_A.shape)
    changes[0] = drive_V[0] = 0
    soc = rng.uniform(0.990, 0.994, cells) + np.cumsum(changes, axis=0)
    kept = 1 - STEP_S / (RELAXATION_OHM * RELAXATION_F)
    cell_V = (
        open_circuit_V(soc) + lfilter([1], [1, -kept], drive_V, axis=0) + SERIES_OHM * current_A
    )
    voltage_V = cell_V.sum(axis=1) + rng.normal(0, _READING_STD_V, len(time_s))
    return SimulatedString(Samples(time_s, voltage_V, pack_A), balancing_A, capacities_Ah, soc)


@dataclass(frozen=True, eq=False)
class FilterScore:
    error: Floats
    """The RMS error of the cells' SOCs in each row."""
    step_us: float
    """CPU time."""

    @property
    def soc_rmse(self) -> float:
        return float(np.sqrt(np.mean(self.error**2)))


def score(
    estimator: DenseEkf | FullEkf, simulated: SimulatedString, progress: Progress = no_progress
) -> FilterScore:
    samples, balancing_A = simulated.samples, simulated.balancing_A
    estimator.update(samples[:0])  # compiles, outside the timing
    errors, spent_s, stride = [], 0.0, 500
    for start in range(0, len(samples), stride):
        progress(start / len(samples), "Filtering")
        rows = slice(start, start + stride)
        began = time.thread_time()
        estimates = estimator.update(
            samples[rows], None if balancing_A is None else balancing_A[rows]
        )
        spent_s += time.thread_time() - began
        errors.append(np.sqrt(np.mean((estimates.soc - simulated.soc[rows]) ** 2, axis=1)))
    return FilterScore(np.concatenate(errors), 1e6 * spent_s / len(samples))


def compare_filters(
    simulated: SimulatedString, progress: Progress = no_progress, noise: StringNoise = KNOWN_START
) -> dict[str, FilterScore]:
    """The dense filter, and the full one too where the pack is small enough to wait for."""
    dense = DenseEkf(simulated.string(), noise)
    scores = {"dense": score(dense, simulated, portion(progress, 0, 0.2))}
    if len(simulated.capacities_Ah) <= MAX_CELLS_FULL:
        full = FullEkf(simulated.string(), noise)
        scores["full"] = score(full, simulated, portion(progress, 0.2, 1))
    return scores


def worked_example_changes() -> Floats:
    """Each cell's change of SOC in the step of chapter 4's example."""
    capacities_Ah = np.array([4.293, 5.249, 4.717, 4.201, 4.941])
    efficiencies = np.array([0.785, 0.839, 0.768, 0.803, 0.900])
    current_A = PACK_CURRENT_A + np.array([3, 1, 0, -1, -3])
    changes: Floats = efficiencies * current_A * STEP_S / (3600 * capacities_Ah)
    return changes
