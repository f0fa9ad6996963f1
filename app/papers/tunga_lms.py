"""Tunga's online estimate of R0, R1, C1 and the OCV by LMS (section 5.3), beside RLS."""

import numpy as np

from cellbench.app.papers.cell_trials import noisy_log, one_rc_parameters
from cellbench.app.papers.experiment import Experiment, Paper, Plot
from cellbench.estimation.cell.file import load_cell
from cellbench.estimation.cell.model import Cell
from cellbench.estimation.core.arrays import Floats
from cellbench.estimation.core.progress import Progress, no_progress
from cellbench.estimation.health.online_circuit import Circuits, OnlineCircuits

NOISE_V = 0.001
_SETTING = (
    "Median errors of R0, R1, C1 and the OCV over the second half, where a row with no estimate "
    "counts as 100 %. The pack of Table 5.1, simulated at 1 Hz with 1 mV of noise."
)


def run(progress: Progress = no_progress) -> list[Experiment]:
    cell = load_cell("tunga-3s")
    pulses_A = np.tile(np.repeat([0.0, -10 * cell.capacity_Ah, 0], [10, 36, 600]), 4)
    drive_A = cell.capacity_Ah * np.repeat(np.random.default_rng(0).uniform(-3.2, 2.8, 1200), 5)
    progress(0, "Learning from pulses")
    pulsed, pulsed_plot = _errors(cell, pulses_A, "Pulse test")
    progress(0.5, "Learning from a drive cycle")
    driven, driven_plot = _errors(cell, drive_A, "Drive cycle")
    return [
        Experiment(
            Paper.TUNGA,
            "Figure 5.4: LMS converges too slowly on the pulse test",
            "too slow to use",
            pulsed["LMS"],
            max(pulsed["LMS"]) > 20,
            "a parameter stays more than 20 % off",
            "%",
            f"{_SETTING} RLS: {_listed(pulsed['RLS'])} %.",
            [pulsed_plot],
        ),
        Experiment(
            Paper.TUNGA,
            "LMS does better on a drive cycle",
            "expected, not tried",
            driven["LMS"],
            max(driven["LMS"]) <= 20,
            "every parameter within 20 %",
            "%",
            f"{_SETTING} RLS: {_listed(driven['RLS'])} %.",
            [driven_plot],
        ),
    ]


def _errors(cell: Cell, current_A: Floats, title: str) -> tuple[dict[str, list[float]], Plot]:
    log, soc = noisy_log(cell, current_A, 0.99, NOISE_V, seed=1)
    ocv_V, series_ohm, rc_ohm, tau_s = one_rc_parameters(cell, soc)
    truth, time_s = Circuits(series_ohm, rc_ohm, tau_s / rc_ohm, ocv_V), log.time_s
    scale_A = float(np.abs(current_A).max())
    found = OnlineCircuits(scale_A).unvetted(log)
    errors = {}
    for name, circuit in found.items():
        shares = np.nan_to_num(np.abs(np.array(circuit) / np.array(truth) - 1), nan=1.0)
        errors[name] = (100 * np.median(shares[:, len(time_s) // 2 :], axis=1)).tolist()
    curves = {name: (time_s, 1000 * each.rc_ohm) for name, each in {"True": truth, **found}.items()}
    return errors, Plot(title, "Time / s", "R1 / mΩ", curves)


def _listed(errors: list[float]) -> str:
    return ", ".join(f"{error:.1f}" for error in errors)
