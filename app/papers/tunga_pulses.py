"""Tunga, section 5.2: a one-RC model's parameters, read off the pulses of his mRPT."""

import numpy as np

from cellbench.app.papers.cell_trials import tunga_pulse_test
from cellbench.app.papers.experiment import Experiment, Paper, Plot
from cellbench.estimation.cell.file import load_cell
from cellbench.estimation.cell.fitting.fit import fit_cell
from cellbench.estimation.core.progress import Progress, no_progress

# Table 5.1 at 90, 80, 70 and 60 %, where the first four pulses end: field, unit, tolerance, values.
_TABLE = {
    "R0": ("r0_ohm", "Ω", 0.05, (0.0204, 0.0233, 0.0236, 0.0239)),
    "R1": ("r1_ohm", "Ω", 0.05, (0.0145, 0.0120, 0.0108, 0.0105)),
    "C1": ("c1_F", "F", 0.05, (583.029, 723.552, 789.348, 843.271)),
    "OCV": ("ocv_V", "V", 0.001, (12.220, 11.931, 11.755, 11.589)),
}
_NOTE = (
    "His log is not published. Ours is his test simulated from Table 5.1 with 2 mV of noise, so "
    "this shows that the procedure recovers a table, not that the table is right."
)


def run(progress: Progress = no_progress) -> list[Experiment]:
    pack = load_cell("tunga-3s")
    log, _ = tunga_pulse_test(pack, pulses=5, noise_V=0.002)
    result = fit_cell(
        {"mRPT": log}, progress=progress, model="pulse-table", capacity_Ah=pack.capacity_Ah
    )
    fitted_V = log.voltage_V - result.logs[0].residual_V
    curves = {"test": (log.time_s, log.voltage_V), "fitted table": (log.time_s, fitted_V)}
    plots = (Plot("The mRPT", "Time / s", "Voltage / V", curves),)
    experiments = []
    for name, (field, unit, tolerance, published) in _TABLE.items():
        measured = [getattr(pulse, field) for pulse in result.pulses[: len(published)]]
        experiments.append(
            Experiment(
                Paper.TUNGA,
                f"{name} from pulses, at 90 to 60 % SOC",
                published,
                measured,
                len(measured) == len(published)
                and bool(np.allclose(measured, published, rtol=tolerance, atol=0)),
                f"each within {100 * tolerance:g} %",
                unit,
                _NOTE,
                plots if name == "OCV" else (),
            )
        )
    return experiments
