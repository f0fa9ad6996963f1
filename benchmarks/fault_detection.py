"""False alarms, delays and speed of the fault monitor, on logs that the cell was not fitted on.

The monitor's constants were chosen on the Panasonic logs, so their figures are optimistic.
Run `python -m benchmarks.fault_detection [PART...]`. It needs the measured logs in ../shared.
"""

import sys
from collections import Counter
from collections.abc import Iterator

import numpy as np

from benchmarks.common import best_seconds, print_table
from benchmarks.soc_peers import filterpy_soc
from cellbench.estimation.cell.fitting.fit import fit_cell
from cellbench.estimation.cell.model import Cell
from cellbench.estimation.core import columns
from cellbench.estimation.core.arrays import Floats
from cellbench.estimation.core.samples import Samples
from cellbench.estimation.faults import labels
from cellbench.estimation.faults.calibration import calibrate_faults
from cellbench.estimation.faults.detectors import StaticChiSquared
from cellbench.estimation.faults.injection import Fault, inject
from cellbench.estimation.faults.monitor import FaultMonitor
from cellbench.estimation.monitor.replay import replay
from cellbench.estimation.soc.registry import make_estimator
from tests.support import fault_trials as faults
from tests.support.fault_trials import CAMPAIGNS, TARGETS, Target, calibrated_cell
from tests.support.shared import measured

PANASONIC = "panasonic_18650pf"
ONSETS = 20
# Crossings of a threshold that are closer together than this are one alarm.
SAME_ALARM_S = 120.0
DETECTORS = {label.removesuffix(" Score / 1"): label for label in labels.SCORES}


def logs(folder: str, *parts: str) -> Iterator[Samples]:
    return (measured(f"{folder}/{name}") for part in parts for name in CAMPAIGNS[folder][part])


def episodes(time_s: Floats) -> int:
    return int(np.sum(np.diff(time_s, prepend=-np.inf) > SAME_ALARM_S))


def ekf_residual_V(cell: Cell, log: Samples) -> Floats:
    predicted = make_estimator("ekf", cell).update(log).columns[columns.PREDICTED_VOLTAGE]
    return log.voltage_V - predicted


def false_alarms() -> None:
    hours: Counter[str] = Counter()
    counts: Counter[tuple[str, str]] = Counter()
    for folder in CAMPAIGNS:
        cell = calibrated_cell(folder)
        variance = np.nanvar(np.concatenate([ekf_residual_V(cell, s) for s in logs(folder, "fit")]))
        for whole in logs(folder, "drive", "other"):
            for variant, log in faults.healthy_variants(cell, whole):
                findings = FaultMonitor(cell).update(log)[1]
                case = f"{'Panasonic' if folder == PANASONIC else 'LFP'}, {variant}"
                hours[case] += (log.time_s[-1] - log.time_s[0]) / 3600
                plain = StaticChiSquared(0.001).update(ekf_residual_V(cell, log) ** 2 / variance)
                counts[case, "χ² on the EKF"] += episodes(log.time_s[plain.alarm])
                for name, label in DETECTORS.items():
                    counts[case, name] += episodes(log.time_s[findings.columns[label] > 1])
                alarms = faults.raised(findings.alarms)
                counts[case, "Alarms"] += sum(alarm.detector != "limits" for alarm in alarms)
    names = ["χ² on the EKF", *DETECTORS, "Alarms"]
    rows = [
        (variant, f"{span:.0f}", *(100 * counts[variant, name] / span for name in names))
        for variant, span in hours.items()
    ]
    print_table("False alarms per 100 hours", ("Healthy logs", "Hours", *names), rows)


def other_cells() -> None:
    lead_acid, life = (
        measured("lead_acid_12v_17ah/cycling_10days"),
        measured("nasa_b0005/whole_life"),
    )
    young, half = np.searchsorted(life.time_s, 50_000), len(lead_acid) // 2
    cases = {
        "Lead-acid, second half": (lead_acid[:half], lead_acid[half:]),
        "Leaf module at 1C": [measured(f"nissan_leaf_6s/discharge_{c}c") for c in ("0_3", "1_0")],
        "NASA B0005, after two cycles": (life[:young], life[young:]),
    }
    rows = []
    for name, (fitted, log) in cases.items():
        cell = calibrate_faults(fit_cell({name: fitted}, name).cell, [fitted])
        kinds = Counter(alarm.kind.value for alarm in replay(log, cell).alarms)
        listed = ", ".join(f"{count} {kind}" for kind, count in kinds.items()) or "none"
        rows.append((name, f"{(log.time_s[-1] - log.time_s[0]) / 3600:.0f}", listed))
    print_table("Every alarm on other cells", ("Log", "Hours", "Alarms"), rows)


def targets() -> None:
    def outcome(folder: str, target: Target) -> str:
        cell = calibrated_cell(folder)
        trials = [
            t for log in logs(folder, "drive") for t in faults.trials(cell, log, target, ONSETS)
        ]
        delays_s = [trial.delay_s for trial in trials if trial.found] or [np.nan]
        found = sum(trial.found for trial in trials)
        return f"{found}/{len(trials)}, {np.median(delays_s):.0f} s, {max(delays_s):.0f} s"

    rows = [
        (
            name,
            f"{target.deadline_s:g} s",
            *(
                outcome(folder, target) if folder == PANASONIC or target.name != "short" else "–"
                for folder in CAMPAIGNS
            ),
        )
        for name, target in TARGETS.items()
    ]
    title = "Found in time with the right kind, median and longest delay"
    print_table(title, ("Fault", "Target", *CAMPAIGNS), rows)


def sized_faults() -> Iterator[tuple[str, Target]]:
    for mV in (10, 20, 35, 50, 200):
        yield f"voltage +{mV} mV", Target("voltage_offset", 80, (), lambda *_, x=mV: x / 1000)
    for percent in (10, 25, 50, 100):
        size = lambda *at, x=percent: x / 100 * faults.resistance_at(*at)  # noqa: E731
        yield f"resistance +{percent} %", Target("resistance", 80, (), size)
    for hours in (32, 16, 8, 4):
        drain = Target("short", 1200, (), lambda cell, _, x=hours: cell.capacity_Ah / x)
        yield f"drain of C/{hours}", drain


def delays() -> None:
    cell, rows = calibrated_cell(PANASONIC), []
    for title, target in sized_faults():
        delays_s: dict[str, list[float]] = {name: [] for name in (*DETECTORS, "Alarm")}
        count = 0
        for log in logs(PANASONIC, "drive"):
            for onset_s, faulty, findings in faults.answers(cell, log, target, ONSETS // 2):
                count += 1
                for name, label in DETECTORS.items():
                    delays_s[name] += list(faulty.time_s[findings.columns[label] > 1][:1] - onset_s)
                raised_s = [a.time_s for a in findings.alarms if a.detector != "limits"]
                delays_s["Alarm"] += [time_s - onset_s for time_s in raised_s[:1]]
        cells = (
            f"{np.median(each):.0f} s ({len(each) / count:.0%})" if each else "–"
            for each in delays_s.values()
        )
        rows.append((title, *cells))
    title = "Median delay, and the share found within 2 min (drains: 30 min), Panasonic"
    print_table(title, ("Fault", *DETECTORS, "Alarm"), rows)


def soc_after_zeroed_voltage() -> None:
    rows = []
    for folder in CAMPAIGNS:
        cell, worst = calibrated_cell(folder), 0.0
        for log in logs(folder, "drive"):
            healthy = replay(log, cell).columns[columns.SOC]
            for onset_s in log.time_s[faults.onsets(log, 4, 60)]:
                faulty = inject(log, [Fault("voltage_dropout", None, onset_s, 30)])
                moved = np.abs(replay(faulty, cell).columns[columns.SOC] - healthy)
                worst = max(worst, float(moved[log.time_s >= onset_s + 30].max()))
        rows.append((folder, 100 * worst))
    print_table("SOC after 30 s of zeroed voltage", ("Cell", "Largest change / points"), rows)


def speed() -> None:
    cell, log = calibrated_cell(PANASONIC), measured(f"{PANASONIC}/mixed1_10C_warming")
    peer_s = min(filterpy_soc(cell, log, 1.0)[1] for _ in range(3))
    seconds = {
        "FilterPy, one EKF (its own calls alone)": peer_s,
        "Fault monitor": best_seconds(lambda: FaultMonitor(cell).update(log)),
        "Whole default monitor": best_seconds(lambda: replay(log, cell)),
    }
    rows = [(name, f"{len(log) / each:,.0f}", peer_s / each) for name, each in seconds.items()]
    print_table("Speed", ("", "Samples a second", "Times FilterPy"), rows)


if __name__ == "__main__":
    every = (false_alarms, other_cells, targets, delays, soc_after_zeroed_voltage, speed)
    parts = {part.__name__: part for part in every}
    if not set(sys.argv[1:]) <= parts.keys():
        sys.exit(f"The parts are {', '.join(parts)}.")
    for name in sys.argv[1:] or parts:
        parts[name]()
