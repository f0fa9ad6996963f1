"""A cell's life forecast and its wording, the same for window, commands and reports."""

from __future__ import annotations

import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING

from cellbench.estimation.core.arrays import Floats
from cellbench.estimation.core.progress import Progress, no_progress
from cellbench.estimation.health.history import DEFAULT_END_OF_LIFE, CellHistory
from cellbench.estimation.health.life import LifeForecast, forecast_life
from cellbench.estimation.health.lifetime import early
from cellbench.estimation.health.lifetime.curve import Fade
from cellbench.estimation.health.lifetime.like import LikeCells
from cellbench.estimation.health.summary import describe_life, summarise

if TYPE_CHECKING:
    from cellbench.db.store.fade import FadeCurve
    from cellbench.db.store.reader import StoreReader
    from cellbench.db.store.records import CellUnderTest

# A straight line needs no more, and each takes reading samples once.
_MOST_EARLY_FEATURES = 60


@dataclass(frozen=True)
class EndOfLife:
    """One capacity for all cells, or else a share of each cell's first."""

    share: float = DEFAULT_END_OF_LIFE
    capacity_Ah: float | None = None

    @classmethod
    def at_soh(cls, soh: float, reference_Ah: float, capacity_Ah: Floats) -> EndOfLife:
        """Of a cell with those capacities. A rating holds for its siblings too."""
        is_rated = reference_Ah > 0 and reference_Ah not in capacity_Ah[:1]
        return cls(soh, soh * reference_Ah if is_rated else None)

    def applied(self, fade: Fade) -> Fade:
        """As for the SOH, a lone capacity is no measure of itself."""
        first_Ah = float(fade.measured_Ah[0]) if len(fade) > 1 else math.nan
        return replace(fade, end_of_life_Ah=self.capacity_Ah or self.share * first_Ah)


class Siblings:
    """A store's cells, as what forecasts rest on. It reads each once, for any number of them."""

    def __init__(self, store: StoreReader, progress: Progress = no_progress) -> None:
        self._store, self._progress = store, progress
        self._curves: dict[str, FadeCurve] = {}
        self._like: dict[object, tuple[LikeCells, bool]] = {}

    @cached_property
    def cells(self) -> dict[str, CellUnderTest]:
        return {cell.serial: cell for cell in self._store.cells()}

    def curves(self, serials: Collection[str]) -> list[FadeCurve]:
        from cellbench.db.store.fade import fade_curves

        if unread := [serial for serial in serials if serial not in self._curves]:
            self._curves |= fade_curves(self._store, unread, self._progress)
        return [self._curves[serial] for serial in serials]

    def made_as(self, serials: Sequence[str], simulated: bool) -> list[str]:
        """The simulated ones or the real ones, as neither says anything of the other."""
        curves = zip(serials, self.curves(serials), strict=True)
        return [serial for serial, curve in curves if curve.simulated == simulated]

    def fades(self, serials: Sequence[str], end: EndOfLife) -> list[Fade]:
        return [
            end.applied(
                Fade.of(curve.cycle, curve.capacity_Ah, math.nan, serial, self._lot(serial))
            )
            for serial, curve in zip(serials, self.curves(serials), strict=True)
        ]

    def forecast(
        self, fade: Fade, end: EndOfLife, lot: str | None = None, history: CellHistory | None = None
    ) -> LifeForecast | None:
        """Of the cell that `fade` names, from the cells of `lot`, or else of its own type or lot.

        `history` is where `fade` came from, if that is not all that the store has of the cell.
        """
        fade = replace(end.applied(fade), group=self._lot(fade.name))
        cell = self.cells.get(fade.name)
        serials = tuple(
            other.serial
            for other in self.cells.values()
            if (other.lot == lot if lot else cell and _is_sibling(cell, other))
        )
        if (
            not len(fade)
            or (fade.has_ended and not fade.ends_in_a_cliff)
            or set(serials) <= {fade.name}
        ):
            return forecast_life(fade)
        key = serials, end, self.curves([fade.name])[0].simulated
        if key not in self._like:
            self._like[key] = self._like_cells(*key)
        like, knows_early = self._like[key]
        if knows_early:
            own = history.early_feature() if history else self._features([fade.name])[fade.name]
            fade = replace(fade, early_feature=own)
        return forecast_life(fade, like)

    def _like_cells(
        self, serials: Sequence[str], end: EndOfLife, simulated: bool
    ) -> tuple[LikeCells, bool]:
        """And whether enough of them may have the early feature."""
        fades = self.fades(self.made_as(serials, simulated), end)
        ended = [each.name for each in fades if len(each) and each.life > early.EARLY_CYCLES[-1]]
        enough = len(ended) >= early.FEWEST_CELLS
        features = self._features(ended[-_MOST_EARLY_FEATURES:]) if enough else {}
        fades = [replace(each, early_feature=features.get(each.name, math.nan)) for each in fades]
        return LikeCells(fades, lambda one, other: one.name == other.name, self._progress), enough

    def _features(self, serials: Collection[str]) -> dict[str, float]:
        from cellbench.db.store.early_features import early_features

        return early_features(self._store, serials, self._progress)

    def _lot(self, serial: str) -> str:
        return self.cells[serial].lot if serial in self.cells else ""


def _is_sibling(cell: CellUnderTest, other: CellUnderTest) -> bool:
    if cell.type and other.type:
        return cell.type == other.type
    return bool(cell.lot) and cell.lot == other.lot


def forecast_for(
    store: StoreReader | None,
    serial: str | None,
    history: CellHistory,
    end_of_life: float = DEFAULT_END_OF_LIFE,
    progress: Progress = no_progress,
) -> LifeForecast | None:
    """From the finished cells of its type or lot, or else alone. None if it is too young."""
    if store is None or not serial:
        return history.forecast(end_of_life)
    fade = replace(history.fade(end_of_life), name=serial)
    end = EndOfLife.at_soh(end_of_life, history.reference_Ah, fade.measured_Ah)
    return Siblings(store, progress).forecast(fade, end, history=history)


def describe_forecast(
    history: CellHistory, life: LifeForecast | None, end_of_life: float = DEFAULT_END_OF_LIFE
) -> str:
    """The cycles left, what that rests on and any knee; or why there is no forecast."""
    return describe_life(summarise(history, end_of_life, life))
