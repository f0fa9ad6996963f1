"""Tunga's comparison of detectors: their false alarms, and what each lets through unnoticed.

An intruder who knows the loop can forge the outputs so that the residual r is constant and just
within a detector's budget. The state then settles at (I − A − BK)⁻¹ BK (I − A)⁻¹ L r from where
it belongs, with L the predictor's gain.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from cellbench.estimation.core.arrays import Floats
from cellbench.estimation.core.progress import Progress, no_progress
from cellbench.estimation.cps.monitor import distances, make_detectors
from cellbench.estimation.cps.scenario import MARGINAL, Scenario
from cellbench.estimation.cps.simulation import operating_point, simulate
from cellbench.estimation.faults.detectors import Cusum, Detector
from cellbench.estimation.filters.steady_state import spectral_radius

HEALTHY_STEPS = 200_000
FORGED_STEPS = 40_000
START_STEP = 100
_SHOWN_STEPS = 300
_JUST_WITHIN = 1 - 1e-6


@dataclass(frozen=True)
class DetectorFigures:
    detector: str
    threshold: float
    wanted_rate: float
    measured_rate: float
    """Alarms a step, on the healthy plant."""
    shift_formula: float
    """The largest ‖E x‖ without an alarm. Infinite if only the controller holds the plant."""
    shift_simulated: float
    alarms_while_shifted: int


@dataclass(frozen=True, eq=False)
class DetectorStudy:
    figures: list[DetectorFigures]
    shifts: dict[str, Floats]
    """By detector: the state's distance from its operating point over the first steps."""


def study_detectors(
    scenario: Scenario, seed: int = 0, progress: Progress = no_progress
) -> DetectorStudy:
    start = operating_point(scenario)
    model = replace(scenario.model, x0=start, P0=scenario.settled.covariance)
    steady = scenario.file.simulation.model_copy(update={"wave": None})
    scenario = replace(scenario, file=scenario.file.model_copy(update={"simulation": steady}))
    settings = scenario.file.detectors
    progress(0.0, "Comparing the detectors")
    healthy = distances(model, simulate(scenario.rehearsing(HEALTHY_STEPS), seed))
    gain, worst = worst_residual(scenario)
    figures, shifts = [], {}
    for number, (name, detector) in enumerate(make_detectors(scenario).items(), 1):
        progress(number / 4, "Comparing the detectors")
        reach = math.sqrt(_budget(name, detector, settings.window))
        simulated, alarms = math.nan, 0
        if math.isfinite(gain):
            forged = np.tile(_JUST_WITHIN * reach * worst, (FORGED_STEPS, 1))
            forged[:START_STEP] = np.nan
            # Lying low for a window first, so that genuine residuals cannot tip the sum over.
            forged[START_STEP : START_STEP + settings.window] = 0.0
            run = simulate(scenario.rehearsing(FORGED_STEPS), seed, forged)
            alarm = make_detectors(scenario)[name].update(distances(model, run)).alarm
            alarms = int(alarm[START_STEP + settings.window :].sum())
            simulated = float(np.linalg.norm(run.states[FORGED_STEPS // 10 :].mean(axis=0) - start))
            shifts[name] = np.linalg.norm(run.states[:_SHOWN_STEPS] - start, axis=1)
        rate = float(detector.update(healthy).alarm.mean())
        wanted = settings.false_alarm_rate
        figures.append(
            DetectorFigures(name, detector.threshold, wanted, rate, gain * reach, simulated, alarms)
        )
    return DetectorStudy(figures, shifts)


def worst_residual(scenario: Scenario) -> tuple[float, Floats]:
    """The largest steady shift that a residual with rᵀΣ⁻¹r = 1 can cause, and that residual."""
    model, settled = scenario.model, scenario.settled
    root = np.linalg.cholesky(settled.innovation_covariance).astype(np.float64)
    control, identity = model.B @ scenario.feedback, np.eye(model.state_count)
    if max(spectral_radius(model.A), spectral_radius(model.A + control)) > 1 - MARGINAL**2:
        return math.inf, root[:, 0]
    error = np.linalg.solve(identity - model.A, model.A @ settled.gain @ root)
    shift = np.linalg.solve(identity - model.A - control, control @ error)
    _, gains, directions = np.linalg.svd(shift)
    return float(gains[0]), root @ directions[0]


def _budget(name: str, detector: Detector, window: int) -> float:
    """The largest distance that can go on for ever without an alarm."""
    if isinstance(detector, Cusum):
        return detector.bias
    return detector.threshold / (window if name == "windowed" else 1)
