"""Verdicts on Mitchell's five sets in whole runs of the engine, and the mildest fault found.

Run it from the top folder: `python -m benchmarks.switched_banks [RUNS]`.
"""

import os
import sys
import tempfile

import numpy as np

from cellbench.app.papers.bank_trials import run_trial
from cellbench.app.papers.mitchell_banks import PROBING, SETS, SILENT_WATCH
from cellbench.estimation.cell.file import load_cell
from cellbench.estimation.core.locations import locate
from cellbench.estimation.switched_banks.bus import bank_samples
from cellbench.estimation.switched_banks.diagnosis import BankDiagnosis
from cellbench.instruments.simulation.bank_circuit import BankCircuit
from tests.support.runs import run_flat_out, sim_bench

FIRST_SEED = 5000
"""The observers' settings were chosen on seeds below 10."""


def score_runs(protocol: str, probing: str, runs: int) -> None:
    text = f"Probing {probing}\n{locate('protocols', protocol).read_text(encoding='utf-8')}"
    right, false, unfinished, delays_s = [0] * len(SETS), 0, 0, []
    for index, failed in enumerate(SETS):
        for seed in range(FIRST_SEED + index * runs, FIRST_SEED + (index + 1) * runs):
            soc, ambient_C = np.random.default_rng(seed).uniform([0.3, 5], [0.95, 35]).tolist()
            bench = sim_bench(
                "sim-banks", failed_batteries=list(failed), seed=seed, soc=soc, ambient_C=ambient_C
            )
            run = run_flat_out(text, bench=bench)
            found = [alarm for alarm in run.alarms if alarm.detector == "bank_observer"]
            right[index] += [alarm.cell for alarm in found] == [n for n in (1, 2) if failed[n - 1]]
            false += sum(not (alarm.cell and failed[alarm.cell - 1]) for alarm in run.alarms)
            unfinished += run.status.state != "completed"
            delays_s += [alarm.time_s for alarm in found]
    latest = f"{max(delays_s):.0f} s" if delays_s else "none"
    print(
        f"{protocol}, probing {probing}: right in {right} of {runs}; {false} alarms on a healthy "
        f"bank; {unfinished} runs unfinished; latest alarm {latest}"
    )


def score_severity(runs: int) -> None:
    cell = load_cell("mitchell-bank")
    for active in (0.1, 0.12, 0.14, 0.16, 0.2):
        found = 0
        for seed in range(FIRST_SEED, FIRST_SEED + runs):
            circuit = BankCircuit((1, 0), seed, 0.5, sulphated_active=(active, active))
            log = bank_samples(run_trial(circuit, SILENT_WATCH, seed, PROBING), 1)
            found += any(each.faulty.any() for each in BankDiagnosis(cell).update(log).values())
        print(f"one battery at {1 / active:.1f} times its resistance: found in {found} of {runs}")


def main(runs: int) -> None:
    with tempfile.TemporaryDirectory() as home:
        os.environ["CELLBENCH_HOME"] = home
        for protocol in ("mitchell-relays", "silent-watch"):
            for probing in ("off", "on"):
                score_runs(protocol, probing, runs)
    score_severity(runs)


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 10)
