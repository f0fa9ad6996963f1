"""Tunga's stirred reactor: what each detector lets through unnoticed (section 6.5.5)."""

import math

import numpy as np

from cellbench.app.papers.experiment import Experiment, Paper, Plot
from cellbench.estimation.core.progress import Progress, no_progress
from cellbench.estimation.cps.detector_study import study_detectors, worst_residual
from cellbench.estimation.cps.scenario import Scenario, load_scenario
from cellbench.estimation.cps.tables import DETECTOR_TITLES
from cellbench.estimation.faults.detectors import chi_squared_threshold

_WINDOWS = (1, 4, 50, 1000)


def run(progress: Progress = no_progress) -> list[Experiment]:
    reactor = load_scenario("reactor")
    study = study_detectors(reactor, 0, progress)
    rates = [each.measured_rate for each in study.figures]
    formula = [each.shift_formula for each in study.figures]
    simulated = [each.shift_simulated for each in study.figures]
    unnoticed = not any(each.alarms_while_shifted for each in study.figures)
    curves = {DETECTOR_TITLES[name]: (np.arange(len(y)), y) for name, y in study.shifts.items()}
    variance = float(reactor.settled.innovation_covariance[2, 2])
    order = "Static χ², windowed χ² over 5 steps, CUSUM with a bias of 6."
    return [
        Experiment(
            Paper.TUNGA,
            "Reactor: variance of the third residual",
            101.381,
            variance,
            abs(variance - 101.381) < 0.001,
            "within 0.001",
            note="It is printed within the garbled L. We solve the Riccati equation for L.",
        ),
        Experiment(
            Paper.TUNGA,
            "Reactor: false-alarm rate of the three detectors",
            0.02,
            rates,
            bool(np.allclose(rates, 0.02, rtol=0.1)),
            "each within 10 %",
            "a step",
            order,
        ),
        Experiment(
            Paper.TUNGA,
            "Reactor: largest unnoticed shift, simulated against the thesis's formula",
            formula,
            simulated,
            unnoticed and bool(np.allclose(simulated, formula, rtol=0.01)),
            "within 1 %, without an alarm",
            note=f"{order} The residual is forged along the direction that does most harm.",
            plots=[Plot("Forged from step 100", "Step", "Distance of the state", curves)],
        ),
        Experiment(
            Paper.TUNGA,
            "Reactor: the static detector lets most through, and the CUSUM least",
            "static > windowed > CUSUM",
            simulated,
            simulated[0] > simulated[1] > simulated[2],
            "in that order",
            note=f"{order} The shifts go as the roots of α, β/ℓ and the bias. β/ℓ falls below "
            "the example's bias of 6 from a window of 5, so the order holds only for shorter "
            "windows or a bias near 3.",
        ),
        _longer_windows(reactor),
    ]


def _longer_windows(reactor: Scenario) -> Experiment:
    gain, sensors = worst_residual(reactor)[0], reactor.model.output_count
    shifts = [
        gain * math.sqrt(chi_squared_threshold(0.02, sensors, window) / window)
        for window in _WINDOWS
    ]
    limit = gain * math.sqrt(sensors)
    return Experiment(
        Paper.TUNGA,
        "Reactor: a longer window tends to the CUSUM whose bias is the number of sensors",
        limit,
        shifts,
        bool((np.diff(shifts) < 0).all()) and abs(shifts[-1] / limit - 1) < 0.05,
        "falling, to within 5 %",
        note=f"Proposition 1, by the formula, for windows of {', '.join(map(str, _WINDOWS))}.",
    )
