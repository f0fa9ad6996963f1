"""Faults injected into measured logs, for the tests and the benchmark."""

import copy
import functools
import math
from dataclasses import dataclass

import numpy as np

from cellbench.estimation.cell.fitting.fit import fit_cell
from cellbench.estimation.core import columns
from cellbench.estimation.core.alarms import Alarm, AlarmKind
from cellbench.estimation.core.samples import Samples
from cellbench.estimation.faults.calibration import calibrate_faults
from cellbench.estimation.faults.injection import Fault, inject
from cellbench.estimation.faults.monitor import FaultMonitor
from tests.support.shared import measured

_PANASONIC_C = ("25C", "10C", "0C", "m10C", "m20C")

# What each cell is fitted and calibrated on, and the logs that are scored. Faults go into the
# `drive` logs, which are at 10 °C and up. Every Panasonic log has served to choose the monitor's
# constants, so its scores guard against regressions and are no measure of an unseen cell.
CAMPAIGNS = {
    "panasonic_18650pf": {
        "fit": ["ocv_c20_25C", *(f"mixed1_{each}" for each in _PANASONIC_C)],
        "drive": ["us06_25C", "us06_10C", "mixed1_10C_warming"],
        "other": ["us06_0C", "us06_m10C", "us06_m20C", "hppc_10C", "hppc_m10C"],
    },
    "a123_calce": {"fit": ["ocv_c22_20C", "dst_20C"], "drive": ["us06_20C"], "other": []},
    "a123_plett": {
        "fit": [
            *(f"ocv_c30_{way}_{t}" for way in ("discharge", "charge") for t in ("5C", "45C")),
            "dynamic_5C",
            "dynamic_45C",
        ],
        "drive": ["dynamic_25C"],
        "other": ["ocv_c30_discharge_25C", "ocv_c30_charge_25C"],
    },
}


@functools.cache
def calibrated_cell(folder, *names):
    logs = {name: measured(f"{folder}/{name}") for name in names or CAMPAIGNS[folder]["fit"]}
    return calibrate_faults(fit_cell(logs, folder).cell, logs.values())


def with_current(log, current_A):
    return Samples(log.time_s, log.voltage_V, current_A, log.temperature_C, None, log.extras)


def healthy_variants(cell, log):
    """The log as it is, and as other healthy benches and cells would have given it."""
    yield "as logged", log
    for sign in (1, -1):
        yield "C/60 added", with_current(log, log.current_A + sign * cell.capacity_Ah / 60)
    yield "current × 0.85", with_current(log, 0.85 * log.current_A)
    for share in (0.3, 0.55, 0.8):
        rest = log[int(share * len(log)) :]
        yield "entered under load", rest[np.argmax(np.abs(rest.current_A) > cell.capacity_Ah / 2) :]


def raised(alarms):
    """Each alarm once, in its last state."""
    return list({alarm.key: alarm for alarm in alarms}.values())


def diagnosed(cell, samples):
    """The alarms of a whole log, other than for crossing a limit."""
    alarms = raised(FaultMonitor(cell).update(samples)[1].alarms)
    return [alarm for alarm in alarms if alarm.detector != "limits"]


@dataclass(frozen=True)
class Target:
    name: str
    deadline_s: float
    kinds: tuple[AlarmKind, ...]
    size: object = None
    """From the cell and the log's row at the onset."""


def resistance_at(cell, row):
    soc = row.extras[columns.REFERENCE_SOC][0]
    return float(cell.resistance_ohm(soc, row.temperature_or_ambient_C[0], after_s=1.0))


_VOLTAGE, _CURRENT = (AlarmKind.VOLTAGE_SENSOR,), (AlarmKind.CURRENT_SENSOR,)
TARGETS = {
    "voltage zeroed": Target("voltage_dropout", 2, _VOLTAGE),
    "voltage stuck": Target("voltage_stuck", 30, _VOLTAGE),
    "voltage +50 mV": Target("voltage_offset", 60, _VOLTAGE, lambda *_: 0.05),
    "voltage -50 mV": Target("voltage_offset", 60, _VOLTAGE, lambda *_: -0.05),
    "current stuck at zero": Target("current_dropout", 60, _CURRENT),
    "resistance +50 %": Target(
        "resistance", 120, (AlarmKind.RESISTANCE_RISE,), lambda *at: resistance_at(*at) / 2
    ),
    "drain of C/8": Target(
        "short", 1800, (AlarmKind.INTERNAL_SHORT, *_CURRENT), lambda cell, _: cell.capacity_Ah / 8
    ),
}


@dataclass(frozen=True)
class Trial:
    onset_s: float
    alarm: Alarm | None
    """The first one."""
    found: bool
    """With the right kind, and in time."""

    @property
    def delay_s(self):
        return self.alarm.time_s - self.onset_s if self.alarm else math.inf


def onsets(log, count, needs_s):
    """Evenly spread rows of the drive cycle, with `needs_s` of it left above 15 % SOC."""
    steps = np.abs(np.diff(log.current_A, prepend=0.0)) > 0.01 * np.abs(log.current_A).max()
    last_s = log.time_s[log.extras[columns.REFERENCE_SOC] > 0.15][-1] - needs_s
    first_s = log.time_s[np.argmax(steps)] + 120
    # Long rests and steady stretches are no drive cycle, and hide a stuck reading by nature.
    lively = np.convolve(steps, np.ones(20))[19:] >= 1
    lively &= np.convolve(steps, np.ones(60))[: len(steps)] >= 1
    rows = np.flatnonzero(lively & (log.time_s >= first_s) & (log.time_s <= last_s))
    return rows[np.linspace(0, len(rows) - 1, count).astype(int)]


def answers(cell, log, target, count):
    """The onset, the faulty rows and the findings, for a fault at `count` moments in turn."""
    monitor, done = FaultMonitor(cell), 0
    for row in onsets(log, count, target.deadline_s):
        monitor.update(log[done:row])
        done, onset_s = row, float(log.time_s[row])
        size = target.size and target.size(cell, log[row : row + 1])
        stop = np.searchsorted(log.time_s, onset_s + 1.5 * target.deadline_s, "right")
        faulty = inject(log[row - 1 : stop], [Fault(target.name, size, onset_s)])[1:]
        yield onset_s, faulty, copy.deepcopy(monitor).update(faulty)[1]


def trials(cell, log, target, count):
    results = []
    for onset_s, _, findings in answers(cell, log, target, count):
        fresh = (a for a in findings.alarms if a.detector != "limits" and a.time_s >= onset_s)
        first = next(fresh, None)
        in_time = first is not None and first.time_s - onset_s <= target.deadline_s
        results.append(Trial(onset_s, first, in_time and first.kind in target.kinds))
    return results
