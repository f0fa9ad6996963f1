"""The model's error on rows that it was fitted without.

The fit is repeated a few times, each time blind to other rows. A log is left out whole if
there is another like it, and otherwise in long stretches, one after the other.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from cellbench.estimation.cell.fitting.model_kinds import Refit
from cellbench.estimation.cell.fitting.tracks import SocTrack, changes_load, kind_of
from cellbench.estimation.cell.model import Cell
from cellbench.estimation.core.arrays import Floats, Ints
from cellbench.estimation.core.errors import InputError
from cellbench.estimation.core.progress import Progress

_FOLDS = 3
_STRETCHES = 12
_ALWAYS_KEPT = -1
_ENDS, _SAME_SOC = 0.04, 0.005
_ALIKE_C = 8.0
_OTHER_CURRENT = 1.5


@dataclass(frozen=True, eq=False)
class LeftOut:
    modelled_V: list[Floats]
    """For each track, by a model that had not seen the row. NaN where there is none."""
    shows_other_currents: bool
    """Otherwise the rows only repeat a load that was fitted, and say nothing about any other."""


class _Outline(NamedTuple):
    kind: str
    temperature_C: float
    soc: Floats

    def stands_in_for(self, other: "_Outline") -> bool:
        shared = min(self.soc.max(), other.soc.max()) - max(self.soc.min(), other.soc.min())
        near = abs(self.temperature_C - other.temperature_C) < _ALIKE_C
        return self.kind == other.kind and near and bool(shared > 0.8 * np.ptp(other.soc))


def leave_out(cell: Cell, tracks: list[SocTrack], refit: Refit, progress: Progress) -> LeftOut:
    socs = [track.soc(cell.capacity_Ah, cell.coulombic_efficiency) for track in tracks]
    folds = list(_folds(tracks, socs, cell.capacity_Ah))
    modelled_V = [np.full(len(track.rows), np.nan) for track in tracks]
    shows_other_currents = False
    for number in range(_FOLDS):
        progress(number / _FOLDS, "Measuring the error on rows left out")
        hidden = [fold == number for fold in folds]
        if not any(rows.any() for rows in hidden):
            continue
        try:
            ocv, circuit = refit([t.without(rows) for t, rows in zip(tracks, hidden, strict=True)])
        except InputError:
            continue  # Too little remains for this kind of model.
        blind = replace(cell, open_circuit=ocv, circuit=circuit)
        kept = [track for track, rows in zip(tracks, hidden, strict=True) if not rows.all()]
        kept_soc = np.concatenate([soc[~rows] for soc, rows in zip(socs, hidden, strict=True)])
        for track, soc, rows, found_V in zip(tracks, socs, hidden, modelled_V, strict=True):
            scored = rows & (soc >= kept_soc.min()) & (soc <= kept_soc.max())
            if scored.any():
                found_V[scored] = track.simulate(blind).voltage_V[scored]
                shows_other_currents |= _is_another_load(track, kept, cell.capacity_Ah)
    return LeftOut(modelled_V, shows_other_currents)


def _folds(tracks: list[SocTrack], socs: list[Floats], capacity_Ah: float) -> Iterator[Ints]:
    """For each track, the fold in which each row is left out."""
    outlines = [
        _Outline(kind_of([track], capacity_Ah), track.rows.typical_temperature_C, soc)
        for track, soc in zip(tracks, socs, strict=True)
    ]
    all_slow = all(outline.kind == "slow" for outline in outlines)
    # Dealt out in this order, tracks that are alike fall into different folds.
    order = sorted(range(len(tracks)), key=lambda index: outlines[index][:2])
    turns = np.argsort(order) % _FOLDS
    for outline, turn in zip(outlines, turns, strict=True):
        others = [each for each, its in zip(outlines, turns, strict=True) if its != turn]
        if outline.kind == "slow" and not all_slow:
            # The OCV rests on it, and it is not what the model will be used on.
            yield np.full(len(outline.soc), _ALWAYS_KEPT)
        elif any(other.stands_in_for(outline) for other in others):
            yield np.full(len(outline.soc), turn)
        else:
            yield _in_stretches(outline.soc, turn, [other.soc for other in others])


def _in_stretches(soc: Floats, turn: int, other_socs: list[Floats]) -> Ints:
    """Where no other track has been, the ends are kept: the final model has its knees too."""
    place = (soc - soc.min()) / (np.ptp(soc) + 1e-30)
    stretch = np.floor(_STRETCHES * place).clip(max=_STRETCHES - 1).astype(np.int64)
    lowest = min((each.min() for each in other_socs), default=np.inf)
    highest = max((each.max() for each in other_socs), default=-np.inf)
    alone_below = (place < _ENDS) & (lowest > soc.min() + _SAME_SOC)
    alone_above = (place > 1 - _ENDS) & (highest < soc.max() - _SAME_SOC)
    return np.where(alone_below | alone_above, _ALWAYS_KEPT, (stretch + turn) % _FOLDS)


def _is_another_load(track: SocTrack, kept: list[SocTrack], capacity_Ah: float) -> bool:
    if changes_load(track, capacity_Ah):
        return True
    if track.is_slow(capacity_Ah) or np.ptp(track.rows.charge_Ah) < 0.5 * capacity_Ah:
        return False
    ratios = np.array([each.rows.typical_current_A for each in kept]) / track.rows.typical_current_A
    return bool(np.all((ratios > _OTHER_CURRENT) | (ratios < 1 / _OTHER_CURRENT)))
