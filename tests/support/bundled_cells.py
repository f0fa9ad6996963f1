"""What the bundled measured cells are fitted on. Run this module to fit and write them again."""

from dataclasses import replace

from cellbench.estimation.cell.file import save_cell
from cellbench.estimation.core.locations import RESOURCES
from tests.support.soc_trials import at_each_temperature, fitted_cell

# The folder, the logs and the credit.
RECIPES = {
    "nca-18650pf": (
        "panasonic_18650pf",
        ("ocv_c20_25C", *at_each_temperature("mixed1", "hppc")),
        "P. Kollmeyer, University of Wisconsin-Madison, doi:10.17632/wykht8y7tg.1",
    ),
    "lfp-a123": (
        "a123_calce",
        ("ocv_c22_20C", "dst_20C"),
        "CALCE, University of Maryland; Xing, He, Pecht, Tsui, Applied Energy 113 (2014)",
    ),
    "lead-acid-12v": (
        "lead_acid_12v_17ah",
        ("cycling_10days",),
        "V. Sulzer and co-authors, arXiv:1902.01771",
    ),
}


def refitted(name):
    folder, logs, credit = RECIPES[name]
    notes = f"Fitted to measurements by {credit}."
    cell = fitted_cell(folder, logs)
    # How a cell warms belongs to its mounting too.
    calibration = {key: table for key, table in cell.calibration.items() if key != "thermal"}
    return replace(cell, name=name, notes=notes, calibration=calibration)


if __name__ == "__main__":
    for each in RECIPES:
        save_cell(refitted(each), RESOURCES / "cells" / f"{each}.toml")
