"""What a data sheet and a cell's own cycles teach. Needs ../shared/data."""

import numpy as np

from benchmarks.common import best_seconds, print_table
from cellbench.estimation.cell.learning.learner import CellLearner
from cellbench.estimation.cell.model import Cell
from cellbench.estimation.core.samples import Samples
from cellbench.estimation.logs.timeline import Timeline
from tests.support.learning import Cycling, lessons_of, next_discharge_errors, sheet
from tests.support.shared import measured

_SHEETS = {
    "samsung_30q/cell1_whole_life": sheet(3.0, 2.5, 4.2),
    "samsung_30q/cell1_cycles200-202": sheet(3.0, 2.5, 4.2),
    "nasa_b0005/whole_life": sheet(2.0, 2.5, 4.2),
    "lead_acid_12v_17ah/cycling_10days": sheet(17.0, 10.4, 14.6, "lead-acid"),
}
_SIMULATED = {
    "NMC, CC-CV": ("nmc", 2.5, 4.2, 0.05),
    "NMC, CC only": ("nmc", 2.5, 4.2, 0.0),
    "NMC, cut off at 3.0 V": ("nmc", 3.0, 4.2, 0.05),
    "LFP, CC-CV": ("lfp", 2.5, 3.6, 0.05),
    "LFP, CC only": ("lfp", 2.5, 3.6, 0.0),
}


def main() -> None:
    print_table(
        "Each discharge against the model learned before it: median (90th percentile)",
        ("Log", "Discharges", "Capacity / %", "Voltage / mV RMS"),
        (_measured_row(name, cell) for name, cell in _SHEETS.items()),
    )
    print_table(
        "The capacity's error in % after one cycle, on a 3 Ah simulated cell rated 3.6 Ah",
        ("Cycle", "Rows 1 s apart", "10 s", "60 s"),
        (
            (title, *(_simulated_error(every_s, *case) for every_s in (1.0, 10.0, 60.0)))
            for title, case in _SIMULATED.items()
        ),
    )
    partial = Cycling(every_s=1.0, soc=0.9).discharge(0.02, for_s=50_000).log()
    life = measured("samsung_30q/cell1_whole_life")
    per_row_us = 1e6 * _seconds(partial) / len(partial)
    per_lesson_ms = 1e3 * _seconds(life) / len(lessons_of(life, sheet()))
    print(f"\n{per_row_us:.2f} µs a row, and {per_lesson_ms:.1f} ms a lesson")


def _measured_row(name: str, cell: Cell) -> tuple[object, ...]:
    shares, errors_V = next_discharge_errors(measured(name), cell)
    spreads = (np.percentile(np.abs(each), [50, 90]) for each in (100 * shares, 1000 * errors_V))
    return name, len(shares), *(f"{middle:.1f} ({high:.1f})" for middle, high in spreads)


def _simulated_error(
    every_s: float, chemistry: str, low_V: float, high_V: float, hold: float
) -> str:
    run = Cycling(every_s, chemistry=chemistry).charge(to_V=high_V, hold_to=hold)
    limits = (2.5, 4.2) if chemistry == "nmc" else (2.0, 3.65)
    lesson = lessons_of(run.discharge(to_V=low_V).log(), sheet(3.6, *limits))[-1]
    return f"{100 * (lesson.cell.capacity_Ah / 3.0 - 1):+.1f}"


def _seconds(log: Samples) -> float:
    cell = sheet()
    intervals = Timeline(cell.capacity_Ah).advance(log)
    return best_seconds(lambda: CellLearner(cell).update(log, intervals))


if __name__ == "__main__":
    main()
