"""A lot's cells matched into packs, and who was left out and why."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from cellbench.app.reports.lot_quantities import CAPACITY, RESISTANCE, Quantity
from cellbench.app.reports.lot_table import Lot, LotRow
from cellbench.app.reports.wording import MISSING, counted, listed, number
from cellbench.estimation.core.arrays import Ints
from cellbench.estimation.core.errors import InputError, check_known
from cellbench.estimation.core.progress import Progress, no_progress
from cellbench.estimation.lots.matching import match_packs, pack_size, relative_range

_MOST_NAMED = 8


@dataclass(frozen=True)
class MatchedPack:
    """A spread is the greatest less the least, as a share of the mean. NaN if it is not known."""

    groups: Sequence[Sequence[str]]
    """In series, each with the serials of its cells in parallel."""
    cell_spread: float
    group_spread: float
    """Both are of the quantity that the cells were matched by."""
    capacity_Ah: float
    """The measured capacity of its weakest group."""
    resistance_spread: float
    """Of its cells' measured resistances."""


@dataclass(frozen=True)
class Matching:
    series: int
    parallel: int
    by: Quantity
    packs: Sequence[MatchedPack]
    left_out: dict[str, str]
    """Why, by serial."""
    warnings: Sequence[str]

    @property
    def summary(self) -> str:
        shape = f"{self.series}S{self.parallel}P"
        left_out = f" {counted(len(self.left_out), 'cell')} left out." * bool(self.left_out)
        if not self.packs:
            return f"Too few cells are fit for a pack of {shape}.{left_out}"
        return f"{counted(len(self.packs), 'pack')} of {shape}, by {self.by.name}.{left_out}"


def match_lot(
    lot: Lot,
    series: int,
    parallel: int,
    *,
    by: str = CAPACITY,
    count: int | None = None,
    grade: str | None = None,
    progress: Progress = no_progress,
) -> Matching:
    """As many packs as the fit cells make, or at most `count`; with `grade`, only of that one."""
    size, quantity = pack_size(series, parallel), lot.quantity(by)
    if count is not None and count < 1:
        raise InputError(f"The number of packs must be at least 1, not {count}.")
    if grade is not None:
        check_known("grade", grade, [each.name for each in lot.grades])
    has_real = any(row.sessions and not row.simulated for row in lot.rows)
    reasons = {row.serial: _why_unfit(lot, row, quantity, grade, has_real) for row in lot.rows}
    fit = [row for row in lot.rows if not reasons[row.serial]]
    count = min(len(fit) // size, count or len(fit))
    values = np.array([row.value(quantity) for row in fit])
    chosen = match_packs(values, series, parallel, count, progress) if count else []
    packs = [_pack(lot, fit, groups, quantity) for groups in chosen]
    used = {serial for pack in packs for group in pack.groups for serial in group}
    left_out = {serial: why or "spare" for serial, why in reasons.items() if serial not in used}
    warnings = _warnings(lot, [row for row in fit if row.serial in used])
    return Matching(series, parallel, quantity, packs, left_out, warnings)


def spread_text(spread: float) -> str:
    return f"{number(100 * spread, 2)} %" if math.isfinite(spread) else MISSING


def _why_unfit(lot: Lot, row: LotRow, by: Quantity, grade: str | None, has_real: bool) -> str:
    if row.verdict.is_unfit:
        return row.verdict.why
    if row.simulated and has_real:
        return "simulated, among real cells"
    if not math.isfinite(row.like_value(by)):
        return row.unlike.get(by.name, f"its {by.name} is not known")
    if grade is not None and lot.graded[row.serial] != grade:
        return f"not of the grade {grade}"
    return ""


def _pack(lot: Lot, rows: Sequence[LotRow], groups: Ints, by: Quantity) -> MatchedPack:
    cells = [[rows[at] for at in group] for group in groups.tolist()]
    values, capacity_Ah, resistance_ohm = (
        np.array([[row.like_value(quantity) for row in group] for group in cells])
        for quantity in (by, lot.quantity(CAPACITY), lot.quantity(RESISTANCE))
    )
    return MatchedPack(
        [[row.serial for row in group] for group in cells],
        relative_range(values),
        relative_range(values.sum(axis=1)),
        float(capacity_Ah.sum(axis=1).min()),
        relative_range(resistance_ohm),
    )


def _warnings(lot: Lot, used: Sequence[LotRow]) -> list[str]:
    doubtful = {
        "an outlier": [row.serial for row in used if row.serial in lot.outliers],
        "with an alarm": [row.serial for row in used if row.alarm_count],
        "with a verdict that is not known": [
            row.serial for row in used if row.verdict.text == "not known"
        ],
    }
    warnings = [f"In a pack, though {why}: {_some(own)}." for why, own in doubtful.items() if own]
    if len(types := sorted({row.cell.type for row in used} - {""})) > 1:
        warnings.append(f"The cells are of several types: {_some(types)}.")
    return warnings


def _some(names: Sequence[str]) -> str:
    more = len(names) - _MOST_NAMED
    return listed([*names[:_MOST_NAMED], f"{more:,} more"] if more > 0 else names)
