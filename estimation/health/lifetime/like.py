"""Which cells a forecast may rest on, and their whole lives."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from cellbench.estimation.core.progress import Progress, no_progress
from cellbench.estimation.health.lifetime.alone import forecast_alone
from cellbench.estimation.health.lifetime.curve import Fade
from cellbench.estimation.health.lifetime.outlook import Z_90, Outlook
from cellbench.estimation.health.lifetime.resemblance import Life, forecast_from
from cellbench.estimation.health.lifetime.shapes import SHARES

# Cells whose capacities begin further apart are of different types.
_LIKE_CAPACITY = 0.15
# A test that stopped with less than this share of its life to go counts as finished.
_NEARLY_FINISHED = 0.15
_FOLDS = 4


@dataclass(frozen=True)
class Basis:
    """The cells that a forecast rests on, beside its own."""

    finished: int = 0
    unfinished: int = 0
    by_early_feature: bool = False
    is_loose: bool = False
    """The cell resembles them only roughly."""
    unlike: int = 0
    """Finished cells that it does not rest on, as they are too unlike it."""
    is_first: bool = False
    """There are like cells, and none of them has finished."""


class LikeCells:
    """Other cells' curves, made ready once for any number of forecasts.

    Tests that stop early are mostly those of long-lived cells, and leaving them out would shorten
    every forecast. So each is completed by a forecast of its own, and counts with that doubt.
    """

    def __init__(
        self,
        fades: Iterable[Fade],
        is_same_cell: Callable[[Fade, Fade], bool] = Fade.is_same_cell,
        progress: Progress = no_progress,
    ) -> None:
        self._fades = [fade for fade in fades if len(fade) > 1]
        self._is_same_cell, self._progress = is_same_cell, progress
        self._completed_without: dict[int | None, list[Life]] = {}

    def forecast(self, fade: Fade) -> tuple[Outlook | None, Basis]:
        """No outlook if none of the finished cells is like it."""
        own = [at for at, life in enumerate(self._finished) if self._is_same_cell(fade, life.fade)]
        if finished := self._for(fade, self._finished):
            unfinished = self._for(fade, self._completed(own[0] % _FOLDS if own else None))
            if found := forecast_from(fade, finished + unfinished):
                counts = len(finished), len(unfinished)
                return found.outlook, Basis(*counts, found.by_early_feature, found.is_loose)
        return None, Basis(
            unlike=len(self._finished) - len(own),
            is_first=len(self._fades) > 1 and not self._finished,
        )

    @cached_property
    def _finished(self) -> list[Life]:
        return [life for fade in self._each("Finding lives") if (life := _finished_life(fade))]

    def _completed(self, fold: int | None) -> list[Life]:
        """Without one fold of the finished cells, so that none informs itself through these."""
        if fold not in self._completed_without:
            known = [life for at, life in enumerate(self._finished) if at % _FOLDS != fold]
            done = {life.fade for life in self._finished}
            # A test that stopped before any cell had died says nothing about lives.
            shortest = min((life.cycles for life in known), default=math.inf)
            lives = []
            for fade in self._each("Completing unfinished tests"):
                is_telling = fade not in done and not fade.has_ended and fade.age >= shortest
                if is_telling and (like := self._for(fade, known)):
                    found = forecast_from(fade, like)
                    outlook = found.outlook if found else forecast_alone(fade)
                    if outlook and math.isfinite(outlook.high):
                        lives.append(_completed_life(fade, outlook))
            self._completed_without[fold] = lives
        return self._completed_without[fold]

    def _for(self, fade: Fade, lives: Iterable[Life]) -> list[Life]:
        return [
            life
            for life in lives
            if abs(life.fade.capacity_Ah[0] / fade.capacity_Ah[0] - 1) < _LIKE_CAPACITY
            and not self._is_same_cell(fade, life.fade)
        ]

    def _each(self, activity: str) -> Iterable[Fade]:
        for done, fade in enumerate(self._fades):
            self._progress(done / len(self._fades), activity)
            yield fade


def _finished_life(fade: Fade) -> Life | None:
    if (cycles := fade.life) > 0:
        before = fade.cycle < cycles
        curve = np.append(fade.cycle[before], cycles), np.append(fade.headroom[before], 0)
        return Life(fade, cycles, 0.0, np.interp(SHARES * cycles, *curve))
    is_late = 0 < fade.headroom[-1] < fade.headroom[0] / 3
    outlook = forecast_alone(fade) if is_late else None
    if outlook and outlook.median < _NEARLY_FINISHED * (fade.age + outlook.median):
        return _completed_life(fade, outlook)
    return None


def _completed_life(fade: Fade, outlook: Outlook) -> Life:
    cycles = fade.age + outlook.median
    cycle = np.append(fade.cycle, np.linspace(fade.age, cycles, len(outlook.remainder))[1:])
    headroom = np.append(fade.headroom, fade.headroom[-1] * outlook.remainder[1:])
    doubt = math.log((fade.age + outlook.high) / (fade.age + outlook.low)) / (2 * Z_90)
    return Life(fade, cycles, doubt, np.interp(SHARES * cycles, cycle, headroom))
