"""The SOC estimators' speed beside FilterPy and IPOPT, their scaling and their endurance.

Exits with 1 if a target is missed or the answers disagree.
"""

import argparse
import sys
import time
import tracemalloc
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.polynomial import Polynomial

from benchmarks.common import best_seconds, print_table
from benchmarks.soc_peers import IpoptWindow, filterpy_soc
from cellbench.estimation.cell.circuit import Circuit, RcPair
from cellbench.estimation.cell.file import load_cell
from cellbench.estimation.cell.model import Cell
from cellbench.estimation.cell.ocv import Ocv
from cellbench.estimation.core import columns
from cellbench.estimation.core.arrays import Floats
from cellbench.estimation.core.samples import Samples
from cellbench.estimation.soc.mhe import MheEstimator
from cellbench.estimation.soc.registry import DEFAULT_ESTIMATOR, make_estimator

BLOCK_ROWS = 10_000
ESTIMATORS = (DEFAULT_ESTIMATOR, "ekf", "ukf", "mhe", "mmae")
_WINDOWS = 100
_POLYNOMIAL_OCV = Polynomial([3.2, 2.1, -3.2, 2.9, -0.8])


def cycling(cell: Cell, rows: int, soc0: float = 0.6, mean_C: float = 0.0) -> Samples:
    """Pulses on a slow swing at 1 Hz. A whole block moves no charge, so it can be repeated."""
    time_s = np.arange(rows, dtype=np.float64)
    swing = 0.3 * np.cos(2 * np.pi * time_s / BLOCK_ROWS) + np.where(time_s % 40 < 20, 0.8, -0.8)
    current_A = cell.capacity_Ah * (mean_C + swing)
    voltage_V = cell.simulate(Samples(time_s, 0 * time_s, current_A), soc0).voltage_V
    return Samples(
        time_s, voltage_V + 0.001 * np.random.default_rng(0).normal(size=rows), current_A
    )


def repeated(block: Samples, rows: int) -> Iterator[Samples]:
    for start in range(0, rows, len(block)):
        yield replace(block, time_s=block.time_s + start)


def step_seconds(name: str, cell: Cell, log: Samples) -> float:
    return best_seconds(lambda: make_estimator(name, cell, 0.55).update(log), 5) / len(log)


def against_filterpy(cell: Cell) -> bool:
    log = cycling(cell, BLOCK_ROWS)
    peer_soc, _ = filterpy_soc(cell, log, 0.55)
    peer_s = best_seconds(lambda: filterpy_soc(cell, log, 0.55)) / len(log)
    within_s = min(filterpy_soc(cell, log, 0.55)[1] for _ in range(2)) / len(log)
    rows, met = [], True
    for name, target, tolerance in (("ekf", 100, 1e-6), (DEFAULT_ESTIMATOR, 30, 0.02)):
        soc = make_estimator(name, cell, 0.55).update(log).columns[columns.SOC]
        ours_s, apart = step_seconds(name, cell, log), float(np.abs(soc - peer_soc)[300:].max())
        met &= peer_s / ours_s >= target and apart < tolerance
        rows.append(
            (name, 1e6 * ours_s, 1e6 * peer_s, peer_s / ours_s, target, within_s / ours_s, apart)
        )
    header = (
        "estimator",
        "µs a step",
        "FilterPy EKF",
        "ratio",
        "target",
        "to FilterPy's calls alone",
    )
    print_table(f"Against FilterPy, on {cell.name}", (*header, "largest SOC difference"), rows)
    return met


def against_ipopt(template: Cell) -> bool:
    knots = np.linspace(0, 1, 2001)
    pairs = tuple(RcPair(resistance_ohm=0.01, time_constant_s=tau) for tau in (20.0, 300.0))
    cell = Cell(
        "smooth",
        template.capacity_Ah,
        template.limits,
        open_circuit=Ocv(soc=tuple(knots), voltage_V=tuple(_POLYNOMIAL_OCV(knots))),
        circuit=Circuit(resistance_ohm=0.025, hysteresis_V=0.005, rc=pairs),
    )
    free = cycling(cell, 20 + _WINDOWS)
    full = cycling(cell, 20 + _WINDOWS, soc0=1.0, mean_C=0.5)
    rows, met = [], True
    for case, log in (("free", free), ("SOC at 1", replace(full, voltage_V=full.voltage_V + 0.05))):
        estimator = MheEstimator(cell, 0.55)
        estimator.update(log[:20])
        peer, measured = IpoptWindow(cell, _POLYNOMIAL_OCV, estimator), []
        for row in range(20, len(log)):
            soc = estimator.update(log[row : row + 1]).columns[columns.SOC][0]
            peer_soc, seconds = peer.solve()
            measured.append((seconds, abs(soc - peer_soc)))
        peer_s, apart = float(np.median(measured, axis=0)[0]), float(np.max(measured, axis=0)[1])
        ours_s, live_s = (min(_mhe_seconds(cell, log, n) for _ in range(5)) for n in (_WINDOWS, 1))
        met &= peer_s / ours_s >= 30 and apart < 1e-4
        rows.append((case, 1e6 * ours_s, 1e3 * peer_s, peer_s / ours_s, 30, peer_s / live_s, apart))
    header = ("window of 20", "µs a step", "IPOPT / ms", "ratio", "target", "one row a call")
    print_table("The MHE against CasADi with IPOPT", (*header, "largest SOC difference"), rows)
    return met


def _mhe_seconds(cell: Cell, log: Samples, rows_a_call: int) -> float:
    estimator = MheEstimator(cell, 0.55)
    estimator.update(log[:20])
    blocks = [log[row : row + rows_a_call] for row in range(20, len(log), rows_a_call)]
    return best_seconds(lambda: [estimator.update(block) for block in blocks], 1) / _WINDOWS


def scaling(cell: Cell) -> bool:
    block, rows, met = cycling(cell, BLOCK_ROWS), [], True
    for name in ESTIMATORS:
        make_estimator(name, cell).update(block[:2])
        costs = []
        for count in (3 * BLOCK_ROWS, 30 * BLOCK_ROWS):
            estimator = make_estimator(name, cell, 0.55)
            tracemalloc.start()
            began = time.process_time()
            for each in repeated(block, count):
                estimator.update(each)
            costs.append((time.process_time() - began, tracemalloc.get_traced_memory()[1]))
            tracemalloc.stop()
        (short_s, short_peak), (long_s, long_peak) = costs
        met &= long_s / short_s < 15 and long_peak < 1.2 * short_peak
        rows.append((name, 1e6 * long_s / count, long_s / short_s, long_peak / short_peak))
    header = ("estimator", "µs a step", "time ratio", "peak memory ratio")
    print_table("300,000 samples against 30,000, in blocks", header, rows)
    return met


def endurance(cell: Cell, names: list[str], steps: int) -> bool:
    block, rows, met = cycling(cell, BLOCK_ROWS), [], True
    for name in names:
        estimator, asymmetry, least = make_estimator(name, cell, 0.55), 0.0, np.inf
        for each in repeated(block, steps):
            estimator.update(each)
            covariance = _covariances(estimator)
            asymmetry = np.maximum(
                asymmetry, np.abs(covariance - covariance.swapaxes(-1, -2)).max()
            )
            # A state that is known exactly, as the hysteresis comes to be, has no correlations.
            spread = np.sqrt(np.einsum("...ii->...i", covariance))
            spread[spread < 1e-100] = np.inf
            correlation = covariance / spread[..., None] / spread[..., None, :]
            correlation += np.eye(spread.shape[-1]) * np.isinf(spread)[..., None]
            least = np.minimum(least, np.linalg.eigvalsh(correlation).min())
        met &= bool(asymmetry == 0 and least > 0)
        rows.append((name, float(asymmetry), float(least)))
    header = ("estimator", "largest asymmetry", "least eigenvalue of the correlations")
    print_table(f"Covariances over {steps:,} steps, checked every {BLOCK_ROWS:,}", header, rows)
    return met


def _covariances(estimator: Any) -> Floats:
    """Its one covariance, or that of each live hypothesis of its trusting bank."""
    bank, *_ = getattr(estimator, "banks", [None])
    return np.asarray(bank.covariances[bank.weights > 0] if bank else estimator.covariance)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--steps", type=int, default=10_000_000, help="of the endurance run")
    parser.add_argument("--endure", nargs="*", default=[DEFAULT_ESTIMATOR, "ekf", "ukf"])
    arguments = parser.parse_args()
    cell = load_cell("nca-18650pf")
    met = [against_filterpy(cell), against_ipopt(cell), scaling(cell)]
    met.append(endurance(cell, arguments.endure, arguments.steps))
    return 0 if all(met) else 1


if __name__ == "__main__":
    sys.exit(main())
