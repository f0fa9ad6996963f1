"""The fade curves of lots, cell by cell or as the means of groups."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass

from cellbench.app.reports.lot_table import Lot, LotRow
from cellbench.app.reports.wording import counted
from cellbench.estimation.core.errors import check_known
from cellbench.estimation.lots.mean_fade import MeanFade, mean_fade

GROUPINGS: dict[str, Callable[[Lot, LotRow], str]] = {
    "cell": lambda _, row: row.serial,
    "lot": lambda lot, _: lot.name,
    "type": lambda _, row: row.cell.type or "no type",
    "grade": lambda lot, row: lot.graded.get(row.serial, "not graded"),
    "verdict": lambda _, row: row.verdict.text,
}


@dataclass(frozen=True, eq=False)
class FadeGroup:
    name: str
    serials: Sequence[str]
    fade: MeanFade
    """In Ah, or as a share of each cell's first capacity."""


@dataclass(frozen=True, eq=False)
class FadeOverlay:
    groups: Sequence[FadeGroup]
    notes: Sequence[str]


def fade_overlay(
    lots: Sequence[Lot], by: str = "cell", *, serials: Collection[str] = (), relative: bool = False
) -> FadeOverlay:
    """Of all their cells, or of those `serials`. Simulated and real cells share no mean."""
    check_known("grouping", by, GROUPINGS)
    rows = [(lot, row) for lot in lots for row in lot.rows if not serials or row.serial in serials]
    drawn = [(lot, row) for lot, row in rows if len(row.measured.fade.cycle)]
    is_mixed = len({row.simulated for _, row in drawn}) > 1
    members: dict[str, list[LotRow]] = {}
    for lot, row in drawn:
        name = GROUPINGS[by](lot, row)
        name = f"{lot.name}: {name}" if len(lots) > 1 and by not in ("cell", "lot") else name
        members.setdefault(name + " (simulated)" * (is_mixed and row.simulated), []).append(row)
    groups = [_group(name, own, relative) for name, own in members.items()]
    notes = []
    if drawn and drawn[0][1].simulated and not is_mixed:
        notes.append("Simulated.")
    if missing := len(rows) - len(drawn):
        notes.append(f"Not drawn, for want of a full discharge: {counted(missing, 'cell')}.")
    kinds = [row.measured.fade.kind for _, row in drawn if row.measured.fade.kind]
    if not all(kind.is_like(kinds[0]) for kind in kinds):
        notes.append("The cells were not all discharged alike.")
    return FadeOverlay(groups, notes)


def _group(name: str, rows: Sequence[LotRow], relative: bool) -> FadeGroup:
    fades = [row.measured.fade for row in rows]
    curves = [(f.cycle, f.capacity_Ah / (f.capacity_Ah[0] if relative else 1)) for f in fades]
    return FadeGroup(name, [row.serial for row in rows], mean_fade(curves))
