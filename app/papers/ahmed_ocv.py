"""Ahmed, chapter 2: the combined+3 OCV curve, the search for ε, and the EKF through the scaling."""

from dataclasses import replace

import numpy as np

from cellbench.app.papers.experiment import Experiment, Paper, Plot
from cellbench.estimation.cell.circuit import Circuit
from cellbench.estimation.cell.combined import COMBINED_PLUS_3_TERMS as TERMS
from cellbench.estimation.cell.file import load_cell
from cellbench.estimation.cell.fitting.curve import (
    EPSILONS,
    CurveFit,
    SlowTest,
    fit_curve,
    mean_rmse_V,
)
from cellbench.estimation.cell.model import Cell
from cellbench.estimation.cell.ocv import Ocv, levelled, soc_on_curve
from cellbench.estimation.core import columns
from cellbench.estimation.core.arrays import Floats
from cellbench.estimation.core.progress import Progress, no_progress
from cellbench.estimation.core.samples import Samples
from cellbench.estimation.soc.ekf import EkfEstimator

_UNSCALED = 0.001
_TEMPERATURES_C = (25.0, 0.0, 10.0, 45.0)
_SOC = np.linspace(0.0, 1.0, 1001)
_NOTE = (
    "His phone cells' data is not published. Ours are C/30 tests simulated on the bundled "
    "nca-18650pf, whose OCV is a table fitted to measurements and no combined curve."
)


def run(progress: Progress = no_progress) -> list[Experiment]:
    cell = load_cell("nca-18650pf")
    progress(0.0, "Searching for ε")
    tests = [_slow_test(cell, temperature_C) for temperature_C in _TEMPERATURES_C]
    errors_mV = 1000 * mean_rmse_V(tests, TERMS)
    epsilon = float(EPSILONS[np.argmin(errors_mV)])
    fits = [fit_curve(tests[0], each, TERMS) for each in (_UNSCALED, epsilon)]
    rmse_mV = [1000 * fit.rmse_V for fit in fits]
    read = [soc_on_curve(cell.ocv(_SOC), _SOC, _levelled_V(fit)) for fit in fits]
    worst = [100 * float(np.abs(each - _SOC).max()) for each in read]
    progress(0.5, "Tracking SOC")
    tracked = [_tracking_error(cell, fit) for fit in fits]
    search = Plot("The search for ε", "ε", "Mean RMSE / mV", {"combined+3": (EPSILONS, errors_mV)})
    curves = {f"ε = {fit.epsilon:g}": (_SOC[5:-5], fit.voltage_V(_SOC[5:-5])) for fit in fits}
    shapes = Plot("OCV", "SOC / 1", "Voltage / V", {"cell": (_SOC, cell.ocv(_SOC)), **curves})
    return [
        Experiment(
            Paper.AHMED,
            "OCV fit error without and with scaling",
            (25.6, 3.3),
            rmse_mV,
            rmse_mV[1] < 0.5 * rmse_mV[0],
            "scaling at least halves the error",
            "mV",
            _NOTE,
            (shapes,),
        ),
        Experiment(
            Paper.AHMED,
            "Best ε over all temperatures",
            0.175,
            epsilon,
            0.1 <= epsilon <= 0.2,
            "within the 0.1 to 0.2 that he finds for single tests",
            note=f"{_NOTE} The best ε depends on the shape of the cell's knee.",
            plots=(search,),
        ),
        Experiment(
            Paper.AHMED,
            "Worst SOC read from the OCV, without and with scaling",
            (10.0, 1.0),
            worst,
            worst[1] < 0.5 * worst[0],
            "scaling at least halves the error",
            "points",
            _NOTE,
        ),
        Experiment(
            Paper.AHMED,
            "EKF's SOC error without and with scaling",
            "smaller with scaling",
            tracked,
            tracked[1] < tracked[0],
            "smaller with scaling",
            "points RMSE",
            "His test is simulated from the curve itself. Ours uses the cell's table, C/10 "
            "pulses, and the curve with its effective resistance as the filter's model.",
        ),
    ]


def _slow_test(cell: Cell, temperature_C: float) -> SlowTest:
    current_A = cell.capacity_Ah / 30 * np.repeat([0.0, -1.0, 1.0], [1, 1800, 1800])
    samples, soc = _driven(cell, current_A, 60.0, temperature_C)
    return SlowTest(soc, samples.voltage_V, current_A)


def _driven(
    cell: Cell, current_A: Floats, interval_s: float, temperature_C: float
) -> tuple[Samples, Floats]:
    rows = len(current_A)
    time_s, celsius = interval_s * np.arange(rows), np.full(rows, temperature_C)
    soc, voltage_V = cell.simulate(Samples(time_s, np.zeros(rows), current_A, celsius), 1.0, 1.0)
    noise_V = np.random.default_rng(0).normal(0, 0.0005, rows)
    return Samples(time_s, voltage_V + noise_V, current_A, celsius), soc


def _levelled_V(fit: CurveFit) -> Floats:
    """Without scaling the curve swings wildly near its poles, and has no inverse there."""
    return levelled(np.clip(fit.voltage_V(_SOC), 0.0, 5.0))


def _tracking_error(cell: Cell, fit: CurveFit) -> float:
    current_A = np.where(np.arange(6840) % 12 >= 6, -0.1 * cell.capacity_Ah, 0.0)
    samples, soc = _driven(cell, current_A, 10.0, 25.0)
    model = replace(
        cell,
        open_circuit=Ocv(soc=tuple(_SOC), voltage_V=tuple(_levelled_V(fit))),
        circuit=Circuit(resistance_ohm=max(fit.resistance_ohm, 0.0)),
    )
    estimate = EkfEstimator(model, 0.5).update(samples).columns[columns.SOC]
    return 100 * float(np.sqrt(np.mean((estimate - soc)[30:] ** 2)))
