"""Ahmed's capacity by EM, which his chapter 4 sketches and never runs."""

import numpy as np

from cellbench.app.papers.cell_trials import noisy_log
from cellbench.app.papers.experiment import Experiment, Paper
from cellbench.estimation.cell.file import load_cell
from cellbench.estimation.core.arrays import Floats
from cellbench.estimation.core.progress import Progress, no_progress
from cellbench.estimation.health.capacity_em import em_capacity, maximise

SHARES = (0.7, 0.85, 1.0, 1.1)
RUNS = 200
_CAPACITY_AH = 3.0


def run(progress: Progress = no_progress) -> list[Experiment]:
    return [_finished(progress), _m_step()]


def _finished(progress: Progress) -> Experiment:
    cell, rng = load_cell("nca-18650pf"), np.random.default_rng(0)
    errors = []
    for done, share in enumerate(SHARES):
        progress(done / len(SHARES), "Finding capacities by EM")
        true = cell.with_capacity(share * cell.capacity_Ah)
        current_A = true.capacity_Ah * np.repeat(rng.uniform(-1.2, 0.3, 180), 30)
        log, _ = noisy_log(true, current_A, 0.95, 0.002, rng)
        errors.append(100 * (em_capacity(cell, log).capacity_Ah / true.capacity_Ah - 1))
    return Experiment(
        Paper.AHMED,
        "EM finds the capacity from voltage and current",
        "proposed, not tried",
        errors,
        max(map(abs, errors)) < 2,
        "every error within 2 %",
        "%",
        f"The bundled NCA model at {', '.join(f'{share:.0%}' for share in SHARES)} of its "
        "capacity, under a random load for about two thirds of a discharge, with 2 mV of noise. "
        "The simulation shares the estimator's model, so this checks the algebra alone.",
    )


def _m_step() -> Experiment:
    """Both formulas on SOC paths with a small error, under a load that returns what it takes."""
    rng = np.random.default_rng(1)
    printed, corrected = [], []
    for _ in range(RUNS):
        charge_Ah = 0.6 * np.sin(np.linspace(0, 4 * np.pi, 100)) + rng.normal(0, 0.002, 100)
        soc = 0.5 + charge_Ah / _CAPACITY_AH + np.cumsum(rng.normal(0, 0.0005, 100))
        printed.append((charge_Ah[-1] - charge_Ah[0]) / (soc[-1] - soc[0]))
        corrected.append(1 / maximise(charge_Ah, soc))
    errors = [_median_error(np.array(each)) for each in (printed, corrected)]
    return Experiment(
        Paper.AHMED,
        "(4.10) gives the capacity, also when the net charge is near zero",
        "implied",
        errors,
        errors[0] < 2,
        "the printed formula's median error is within 2 %",
        "%",
        f"As printed, ΣΔx / ΣU, then the maximiser ΣUΔx / ΣU², over {RUNS} runs of two swings.",
    )


def _median_error(found_Ah: Floats) -> float:
    return 100 * float(np.median(np.abs(found_Ah / _CAPACITY_AH - 1)))
