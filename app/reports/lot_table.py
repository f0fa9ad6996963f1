"""A lot: a row for each cell, with its values, its verdict and its grade."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from cellbench.app.reports.lot_quantities import (
    CAPACITY,
    ENERGY,
    MASS,
    MEASURED,
    RESISTANCE,
    Quantity,
    RecordedQuantities,
    quantity_named,
)
from cellbench.app.reports.lot_verdict import CellVerdict, cell_verdict
from cellbench.app.reports.wording import counted, in_counting_order
from cellbench.db.store.figures import outcomes
from cellbench.db.store.measured import Measured, measured
from cellbench.db.store.records import CellUnderTest, Session
from cellbench.estimation.core.arrays import Floats
from cellbench.estimation.core.progress import Progress, no_progress, portion
from cellbench.estimation.health.series import Kind, find_series
from cellbench.estimation.lots.grades import NO_GRADE, NOT_KNOWN, Grade, Limit, grade_of
from cellbench.estimation.lots.spread import Distribution, distribution_of

if TYPE_CHECKING:
    from cellbench.db.store.reader import StoreReader

_VERDICTS = ("pass", "fail", "not known", "no checks", "not tested")


@dataclass(frozen=True, eq=False)
class LotRow:
    cell: CellUnderTest
    sessions: Sequence[Session]
    """In the order in which they were measured."""
    verdict: CellVerdict
    alarm_count: int | None
    """None if there is none, and no monitor has seen all of its sessions."""
    measured: Measured
    values: Mapping[str, float]
    """The latest of each, by its quantity's name."""
    unlike: Mapping[str, str] = field(default_factory=dict)
    """Why a value cannot be compared with the other cells', by its quantity's name."""

    @property
    def serial(self) -> str:
        return self.cell.serial

    @property
    def simulated(self) -> bool:
        return any(each.simulated for each in self.sessions)

    def value(self, quantity: Quantity) -> float:
        """NaN if it is not known."""
        return self.values.get(quantity.name, math.nan)

    def like_value(self, quantity: Quantity) -> float:
        """NaN also if it was not measured as the others' were."""
        return math.nan if quantity.name in self.unlike else self.value(quantity)


@dataclass(frozen=True)
class Outlier:
    serial: str
    quantity: Quantity
    value: float
    side: str
    """low or high."""


@dataclass(frozen=True, eq=False)
class Lot:
    name: str
    rows: Sequence[LotRow]
    all_quantities: Sequence[Quantity]
    grades: Sequence[Grade]
    conditions: str
    """What the measured values were measured under, or nothing if there are none."""

    @cached_property
    def quantities(self) -> list[Quantity]:
        """Those that a protocol recorded, or that are known of any cell."""
        return [q for q in self.all_quantities if q.is_recorded or math.isfinite(q.size)]

    @property
    def simulated(self) -> bool:
        return any(row.simulated for row in self.rows)

    def quantity(self, name: str) -> Quantity:
        return quantity_named(name, self.all_quantities)

    def values(self, quantity: Quantity) -> Floats:
        """For each row. NaN if it is not known, or cannot be compared with the others."""
        return np.array([row.like_value(quantity) for row in self.rows])

    @cached_property
    def distributions(self) -> dict[Quantity, Distribution]:
        return {each: distribution_of(self.values(each)) for each in self.quantities}

    @cached_property
    def outliers(self) -> dict[str, list[Outlier]]:
        """By serial, for the cells that have any."""
        found: dict[str, list[Outlier]] = {}
        for row in self.rows:
            for quantity, spread in self.distributions.items():
                if side := spread.side_of(value := row.like_value(quantity)):
                    outlier = Outlier(row.serial, quantity, value, side)
                    found.setdefault(row.serial, []).append(outlier)
        return found

    @cached_property
    def graded(self) -> dict[str, str]:
        """Each cell's grade, 'no grade' or 'not known', by serial. Empty without grades."""
        return {row.serial: self._grade(row) for row in self.rows} if self.grades else {}

    @property
    def grade_counts(self) -> dict[str, int]:
        counts = Counter(self.graded.values())
        others = (name for name in (NO_GRADE, NOT_KNOWN) if counts[name])
        return {name: counts[name] for name in (*(each.name for each in self.grades), *others)}

    @property
    def grading(self) -> str:
        """Such as 'Grades: 5 A, 2 B, 1 no grade.', or nothing."""
        counts = ", ".join(f"{count:,} {name}" for name, count in self.grade_counts.items())
        return counts and f"Grades: {counts}."

    @property
    def verdict_counts(self) -> dict[str, int]:
        counts = Counter(row.verdict.text for row in self.rows)
        return {text: counts[text] for text in _VERDICTS if counts[text]}

    @property
    def summary(self) -> str:
        """Such as '8 cells (simulated): 7 pass, 1 fail. 1 outlier.'"""
        simulated, tested = (
            sum(row.simulated for row in self.rows),
            sum(bool(row.sessions) for row in self.rows),
        )
        mark = " (simulated)" if simulated == tested else f" ({simulated:,} simulated)"
        verdicts = ", ".join(f"{n:,} {text}" for text, n in self.verdict_counts.items())
        outliers = f" {counted(len(self.outliers), 'outlier')}." * bool(self.outliers)
        return f"{counted(len(self.rows), 'cell')}{mark * bool(simulated)}: {verdicts}.{outliers}"

    def remarks(self, row: LotRow) -> str:
        """What a reader must know beside its values and its verdict."""
        far = [f"{each.side} {each.quantity.name}" for each in self.outliers.get(row.serial, ())]
        outlier = f"outlier: {', '.join(far)}" * bool(far)
        unlike = dict.fromkeys(row.unlike.values())
        return "; ".join(filter(None, (row.verdict.why, outlier, *unlike)))

    def _grade(self, row: LotRow) -> str:
        if row.verdict.is_unfit:
            return NO_GRADE if row.verdict.verdict else NOT_KNOWN

        def value_for(limit: Limit) -> float:
            quantity = self._by_name.get((limit.quantity.casefold(), limit.unit))
            return row.like_value(quantity) if quantity else math.nan

        return grade_of(self.grades, value_for)

    @cached_property
    def _by_name(self) -> dict[tuple[str, str], Quantity]:
        return {(each.name.casefold(), each.unit): each for each in self.all_quantities}


def read_lot(store: StoreReader, name: str, progress: Progress = no_progress) -> Lot:
    cells = sorted(store.cells_of(name), key=lambda cell: in_counting_order(cell.serial))
    histories = list(store.sessions_by_cell([cell.serial for cell in cells]).values())
    ends = outcomes(store, [each for own in histories for each in own], portion(progress, 0, 0.2))
    logs = measured(store, histories, portion(progress, 0.2, 1))
    conditions, unlike = _compared(logs)
    recorded, rows = RecordedQuantities(), []
    for cell, sessions, log, own_unlike in zip(cells, histories, logs, unlike, strict=True):
        own = [ends[each.number] for each in sessions]
        values = {
            CAPACITY: log.capacity_Ah,
            ENERGY: log.energy_Wh,
            RESISTANCE: log.resistance_ohm,
            MASS: cell.mass_g or math.nan,
            **recorded.latest(value for each in own for value in each.recorded),
        }
        alarms = [each.alarm_count for each in own]
        verdict = cell_verdict(list(zip(sessions, own, strict=True)))
        alarm_count = sum(filter(None, alarms)) or (0 if alarms and None not in alarms else None)
        rows.append(LotRow(cell, sessions, verdict, alarm_count, log, values, own_unlike))
    quantities = [
        each.suited_to(np.array([row.value(each) for row in rows]))
        for each in (*MEASURED, *recorded.found, Quantity(MASS, "g"))
    ]
    return Lot(cells[0].lot, rows, quantities, store.grades(cells[0].lot), conditions)


def _compared(logs: Sequence[Measured]) -> tuple[str, list[dict[str, str]]]:
    """How most were measured, and for each what was measured in another way."""
    unlike: list[dict[str, str]] = [{} for _ in logs]
    kinds: dict[int, Kind] = {at: log.kind for at, log in enumerate(logs) if log.kind}
    if not kinds:
        return "", unlike
    groups = find_series(np.array(list(kinds)), list(kinds.values())).series
    most = max(groups, key=lambda each: len(each.cycles))
    for group in (each for each in groups if each is not most):
        why = f"discharged at {group.name}, unlike the others"
        for at in group.cycles.tolist():
            unlike[at] = dict.fromkeys((CAPACITY, ENERGY, RESISTANCE), why)
    conditions = f"Measured in each cell's latest full discharge at {most.name}"
    delays_s = {
        at: logs[at].resistance_delay_s
        for at in most.cycles.tolist()
        if math.isfinite(logs[at].resistance_ohm)
    }
    for usual_s, _ in Counter(delays_s.values()).most_common(1):
        conditions += f"; the resistance {usual_s:g} s into it"
        for at, delay_s in delays_s.items():
            if delay_s != usual_s:
                unlike[at] = {RESISTANCE: f"resistance after {delay_s:g} s, unlike the others"}
    return f"{conditions}.", unlike
