"""Capacity and life on measured cells, through the `fit` and `replay` commands."""

import tempfile
from pathlib import Path

import numpy as np

from benchmarks.common import print_table
from cellbench.estimation.core import columns
from tests.support.capacity import (
    PANASONIC_AH,
    fit_nasa,
    fit_panasonic,
    nasa_errors,
    replay_file,
    scaled,
)
from tests.support.nasa import NASA_CELLS, life_back_test, nasa_table
from tests.support.shared import log_path, measured

ESTIMATORS = ("capacity-bank", "joint-ekf", "dual-ekf")
FACTORS = (1.0, 0.92, 0.85)
LEFT_OUT = [
    f"{cycle}_{t}" for t in ("25C", "10C", "0C", "m10C", "m20C") for cycle in ("us06", "nn")
]


def main():
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        whole_life(folder)
        cell = fit_panasonic(folder)
        smaller_cells(folder, cell)
        healthy_logs(folder, cell)
    life()


def whole_life(folder):
    found = replay_file(folder, log_path("nasa_b0005/whole_life"), fit_nasa(folder))
    errors = nasa_errors(found)[3:]
    last = f"{found['capacity_Ah']:.3f} ± {2 * found['capacity_std_Ah']:.3f}"
    row = (len(errors), rms(errors), np.abs(errors).max(), last, f"{nasa_table()[3][-1]:.3f}")
    header = ("Discharges", "RMSE / points", "Worst / points", "Last ± 2σ / Ah", "NASA's / Ah")
    print_table("NASA B0005, fitted on three cycles: the default monitor", header, [row])


def smaller_cells(folder, cell):
    def error(log, factor, estimator):
        found = replay_file(folder, scaled(log, factor), cell, "--estimator", estimator)
        true_Ah = factor * PANASONIC_AH
        capacity_Ah, std_Ah = found["capacity_Ah"], found["capacity_std_Ah"]
        return f"{100 * (capacity_Ah / true_Ah - 1):+.1f} ± {200 * std_Ah / true_Ah:.1f}"

    rows = []
    for name in LEFT_OUT:
        log = measured(f"panasonic_18650pf/{name}")
        for estimator in ESTIMATORS if name.endswith("_25C") else ESTIMATORS[:1]:
            rows.append((name, estimator, *(error(log, each, estimator) for each in FACTORS)))
    header = ("Log", "Estimator", *(f"Current × {factor:g}" for factor in FACTORS))
    print_table("Panasonic: error of the last capacity ± 2σ, in %", header, rows)


def healthy_logs(folder, cell):
    """The capacity is fed to the SOC estimator, so on a healthy cell it should stay put."""
    moved = {"from full": [], "C/60 offset": [], "entered at 70 %": []}
    for name in LEFT_OUT:
        log = measured(f"panasonic_18650pf/{name}")
        entry = int(np.argmax(log.extras[columns.REFERENCE_SOC] < 0.7))
        cases = (log, 0.7), (scaled(log, 1, PANASONIC_AH / 60), 0.7), (log[entry:], 0.4)
        for results, (samples, guess) in zip(moved.values(), cases, strict=True):
            capacity_Ah = replay_file(folder, samples, cell, "--soc0", guess)[columns.CAPACITY]
            results.append(100 * np.abs(capacity_Ah / capacity_Ah[0] - 1).max())
    rows = [(case, len(each), np.count_nonzero(each), max(each)) for case, each in moved.items()]
    header = ("Case", "Logs", "Logs in which it moved", "Furthest / %")
    print_table("Panasonic, −20 to 25 °C: the default monitor's capacity", header, rows)


def life():
    rows = []
    for cell in NASA_CELLS:
        for end_of_life in (0.8, 0.75):
            true, low, median, high = life_back_test(cell, end_of_life).T
            inside = np.mean((low <= true) & (true <= high))
            errors = np.abs(median - true)
            late = true <= 30
            figures = [f"{np.median(each):.0f}" for each in (true, errors, errors[late], low, high)]
            rows.append((cell, f"{end_of_life:.0%}", len(true), *figures, f"{inside:.0%}"))
    header = ("Cell", "End of life", "Forecasts", "Cycles left", "Error", "Error in the last 30")
    title = "Life forecasts from every fifth cycle after the 20th: medians, in cycles"
    print_table(title, (*header, "Low end", "High end", "Inside the 90 % interval"), rows)


def rms(values):
    return float(np.sqrt(np.mean(values**2)))


if __name__ == "__main__":
    main()
