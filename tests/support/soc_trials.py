"""The SOC estimators' trials on measured logs, for the tests and the benchmark."""

import functools
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from cellbench.app.services.fitting import fit_logs
from cellbench.estimation.cell.file import load_cell
from cellbench.estimation.core import columns
from cellbench.estimation.core.samples import Samples
from cellbench.estimation.monitor.pipeline import Monitor
from cellbench.estimation.monitor.settings import MonitorSettings, labelled
from tests.support.shared import log_path, measured

SCENARIOS = ("full", "offset", "mid")
UNSCORED_S = 300.0
_LONGEST_ROW_S = 600.0
_PANASONIC_C = ("25C", "10C", "0C", "m10C", "m20C")
PLETT_SLOW = tuple(
    f"ocv_c30_{way}_{t}C" for way in ("discharge", "charge") for t in ("m5", 5, 15, 25, 35, 45)
)


@dataclass(frozen=True)
class Trial:
    folder: str
    fitted: tuple[str, ...]
    scored: tuple[str, ...]

    @property
    def cell(self):
        return fitted_cell(self.folder, self.fitted)

    def logs(self):
        return {name: measured(f"{self.folder}/{name}") for name in self.scored}


def at_each_temperature(*kinds):
    return tuple(f"{kind}_{t}" for kind in kinds for t in _PANASONIC_C)


def _panasonic(fitted, scored):
    return Trial("panasonic_18650pf", ("ocv_c20_25C", *at_each_temperature(*fitted)), scored)


# The first release's targets are stated on these. No trial scores a log that it fits.
FIRST_TRIALS = {
    "Panasonic": [
        _panasonic(["mixed1", "hppc"], ("nn_25C", "nn_0C")),
        _panasonic(["us06", "hppc"], at_each_temperature("mixed1")),
    ],
    "Panasonic, pulse tests": [_panasonic(["mixed1"], at_each_temperature("hppc"))],
    "CALCE": [Trial("a123_calce", ("ocv_c22_20C", "dst_20C"), ("us06_20C",))],
    "Plett": [Trial("a123_plett", (*PLETT_SLOW, "dynamic_5C", "dynamic_25C"), ("dynamic_45C",))],
}


class Score(NamedTuple):
    rmse: float
    """In points, as is `std`."""
    coverage: float
    """The share of the time in which ±2σ holds the reference."""
    std: float


@functools.cache
def fitted_cell(folder, names, given=()):
    """What `cellbench fit` makes of those logs."""
    paths = [log_path(f"{folder}/{name}") for name in names]
    return fit_logs(paths, folder, **dict(given)).result.cell


def borrowed(cell, folder):
    """A bundled model of the same family but of another cell, with the right capacity."""
    lender, its_folder = ("lfp-a123", "a123_calce")
    if cell.chemistry != "LFP":
        lender, its_folder = ("nca-18650pf", "panasonic_18650pf")
    if folder == its_folder:
        lender = "su-lfp" if cell.chemistry == "LFP" else "sim"
    return replace(load_cell(lender), capacity_Ah=cell.capacity_Ah, limits=cell.limits)


def without_temperature(log):
    reference = {columns.REFERENCE_SOC: log.extras[columns.REFERENCE_SOC]}
    return Samples(log.time_s, log.voltage_V, log.current_A, extras=reference)


def scenario(name, log, capacity_Ah):
    """The samples and the starting guess."""
    if name == "mid":
        loaded = np.abs(log.current_A) > 0.1 * capacity_Ah
        return log[int(np.argmax(loaded & (log.extras[columns.REFERENCE_SOC] <= 0.7))) :], 0.4
    if name == "offset":
        biased_A = log.current_A + capacity_Ah / 60
        return Samples.from_columns(log.to_columns() | {columns.CURRENT: biased_A}), 0.7
    return log, 0.7


def score(samples, soc, std, unscored_s=UNSCORED_S):
    error, weights = _errors(samples, soc, unscored_s)
    square, inside, std = np.average([error**2, error <= 2 * std, std], 1, weights)
    return Score(100 * np.sqrt(square), inside, 100 * std)


def interval_score(samples, soc, std, unscored_s=UNSCORED_S):
    """Winkler's, in points: the width of ±2σ, plus 40 times any miss. Only an honest band wins."""
    error, weights = _errors(samples, soc, unscored_s)
    return 100 * np.average(4 * std + 40 * np.maximum(error - 2 * std, 0.0), weights=weights)


def _errors(samples, soc, unscored_s):
    """Their sizes, and the time that each stands for."""
    weights = np.minimum(np.diff(samples.time_s, prepend=0.0), _LONGEST_ROW_S)
    weights *= samples.time_s > samples.time_s[0] + unscored_s
    return np.abs(soc - samples.extras[columns.REFERENCE_SOC]), weights


def monitor_scores(cell, samples, guess, estimators, unscored_s=UNSCORED_S):
    """Each estimator's score behind the fault screening and the capacity estimate, as in replay."""
    found = Monitor(cell, MonitorSettings(tuple(estimators), guess)).update(samples).columns
    labels = columns.SOC, columns.SOC_STD
    return {
        name: score(
            samples,
            *(found[labelled(each, name) if beside else each] for each in labels),
            unscored_s,
        )
        for beside, name in enumerate(estimators)
    }


def open_loop_error_V(cell, log):
    """Measured less modelled, from a full cell with nothing fitted to this log."""
    return log.voltage_V - cell.simulate(log, 1.0, hysteresis0=1.0).voltage_V
