"""The available power against measured pulses, on models that were fitted without those logs."""

from dataclasses import replace

import numpy as np

from benchmarks.common import print_table
from tests.support.power_trials import forecasts
from tests.support.shared import measured
from tests.support.soc_trials import at_each_temperature, fitted_cell

PANASONIC, LG, DMEGC = "panasonic_18650pf", "lg_hg2", "dmegc_2600"
FITTED = {
    PANASONIC: ("ocv_c20_25C", *at_each_temperature("mixed1")),
    LG: ("mixed1_40C", *at_each_temperature("mixed1")),
    DMEGC: ("r1_c20", "r1_1C", "r1_2C", "r1_random01", "r1_random10"),
}
LIMITS_V = {PANASONIC: (2.5, 4.2), LG: (2.8, 4.2), DMEGC: (2.5, 4.2)}
# The stage's constants were chosen with Panasonic's pulses in view, and without the others.
TRIALS = {
    "Panasonic, 10 and 25 °C": (PANASONIC, ("hppc_25C", "hppc_10C")),
    "Panasonic, −20 to 0 °C": (PANASONIC, ("hppc_0C", "hppc_m10C", "hppc_m20C")),
    "LG HG2, 10 to 40 °C": (LG, ("hppc_40C", "hppc_25C", "hppc_10C")),
    "LG HG2, −20 to 0 °C": (LG, ("hppc_0C", "hppc_m10C", "hppc_m20C")),
    "DMEGC, from rest": (DMEGC, ("r1_pulse",)),
    "DMEGC, two other cells under load": (
        DMEGC,
        tuple(f"r{cell}_random{log}0" for cell in (2, 3) for log in range(1, 6)),
    ),
}
HEADER = (
    *("Pulses", "Held", "With a figure", "Median error / %", "90th percentile / %"),
    *("Inside 2σ / %", "Median 2σ / %", "Met the limit", "Foreseen", "Ruled out by 2σ"),
)


def score(cell, folder, names):
    logs = (measured(f"{folder}/{name}") for name in names)
    found = [forecasts(cell, log, LIMITS_V[folder]) for log in logs]
    held, true_W, given_W, std_W = map(np.concatenate, zip(*found, strict=True))
    known, failed = held & np.isfinite(given_W), ~held & np.isfinite(given_W)
    error, band = np.abs(given_W / true_W - 1)[known], (2 * std_W / true_W)[known]
    shares = *np.percentile(error, [50, 90]), np.mean(error <= band), np.median(band)
    limited = (failed & each for each in (True, given_W < true_W, given_W - 2 * std_W > true_W))
    return held.sum(), known.sum(), *(100 * each for each in shares), *map(np.sum, limited)


def main():
    rows = [
        (title, *score(fitted_cell(folder, FITTED[folder]), folder, names))
        for title, (folder, names) in TRIALS.items()
    ]
    cell = fitted_cell(LG, FITTED[LG])
    # As the model of a new cell is to that cell when it has aged.
    kept = {"saturation_current_A": cell.circuit.saturation_current_A}
    younger = replace(cell, circuit=cell.circuit.scaled(1, 2).model_copy(update=kept))
    warm = TRIALS["LG HG2, 10 to 40 °C"]
    rows.append(("LG HG2, 10 to 40 °C, the model's resistances halved", *score(younger, *warm)))
    print_table("Available power for 10 s, forecast before each pulse", HEADER, rows)


if __name__ == "__main__":
    main()
