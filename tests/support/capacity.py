"""Capacity trials on measured logs, run through the commands as a user would."""

import numpy as np
import polars as pl

from cellbench.estimation.core import columns
from cellbench.estimation.core.samples import Samples
from tests.support.cli import cellbench_json
from tests.support.nasa import nasa_table
from tests.support.shared import log_path, measured

PANASONIC_AH = 2.9973
"""The tester's count over the C/20 discharge."""
TEMPERATURES = ("25C", "10C", "0C", "m10C", "m20C")


def scaled(log, factor, offset_A=0.0):
    current_A = factor * log.current_A + offset_A
    return Samples(log.time_s, log.voltage_V, current_A, log.temperature_C, extras=log.extras)


def write_log(samples, path):
    pl.DataFrame(samples.to_columns()).write_csv(path)
    return path


def fit_panasonic(folder, temperatures=TEMPERATURES):
    """The `us06` and `nn` drive cycles are left out."""
    names = ["ocv_c20_25C", *(f"{kind}_{t}" for kind in ("hppc", "mixed1") for t in temperatures)]
    logs = [log_path(f"panasonic_18650pf/{name}") for name in names]
    cellbench_json("fit", *logs, "--out", folder / "panasonic.toml")
    return folder / "panasonic.toml"


def fit_nasa(folder):
    life = measured("nasa_b0005/whole_life")
    _, _, end_s, _ = nasa_table()
    log = write_log(life[life.time_s <= end_s[2]], folder / "three-cycles.csv")
    cellbench_json("fit", log, "--out", folder / "nasa.toml")
    return folder / "nasa.toml"


def replay_file(folder, log, cell, *options):
    """The JSON and the columns of `replay --out`. `log` is a path or samples."""
    path = write_log(log, folder / "log.csv") if isinstance(log, Samples) else log
    fields = cellbench_json("replay", path, "--cell", cell, "--out", folder / "out.csv", *options)
    frame = pl.read_csv(folder / "out.csv", infer_schema=False).cast(pl.Float64)
    return fields | {label: frame[label].to_numpy() for label in frame.columns}


def nasa_errors(found):
    """The error at the end of each discharge, in points of the third's capacity."""
    _, _, end_s, true_Ah = nasa_table()
    capacity_Ah = found[columns.CAPACITY][np.searchsorted(found[columns.TIME], end_s, "right") - 1]
    return 100 * (capacity_Ah / capacity_Ah[2] - true_Ah / true_Ah[2])
