"""Life forecasts: of a table's cells, of cells in the store, or of one cell's logs."""

from __future__ import annotations

import math
import os
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cache
from typing import TYPE_CHECKING

from cellbench.app.reports.life import EndOfLife, Siblings, forecast_for
from cellbench.app.services.logs import LogName, session_number
from cellbench.app.services.sessions import StoreName, store_named
from cellbench.estimation.core.errors import InputError, suggest
from cellbench.estimation.core.progress import Item, Progress, in_turn, no_progress
from cellbench.estimation.health.history import DEFAULT_END_OF_LIFE, CellHistory
from cellbench.estimation.health.life import NEEDS, LifeForecast, forecast_life
from cellbench.estimation.health.lifetime.curve import Fade
from cellbench.estimation.health.lifetime.like import LikeCells

if TYPE_CHECKING:
    from cellbench.db.store.reader import StoreReader

Table = str | os.PathLike[str]


@dataclass(frozen=True)
class CellLife:
    """Total cycles. NaN where there is no forecast, and infinite where no end is in sight."""

    cell: str
    life_cycles: float
    life_low: float
    life_high: float
    """With `life_low`, a 90 % interval."""
    last_cycle: float
    """Of its last capacity."""
    end_of_life_Ah: float
    knee_cycle: float
    like_cells: int
    """How many others the forecast rests on."""
    rests_on: str
    """In words; or why there is no forecast."""
    simulated: bool = False


def forecast_table(
    table: Table,
    end_of_life_Ah: float | None = None,
    like: Table | None = None,
    *,
    end_of_life: float = DEFAULT_END_OF_LIFE,
    like_lot: str | None = None,
    db: StoreName = None,
    progress: Progress = no_progress,
) -> list[CellLife]:
    """Without `end_of_life_Ah`, life ends at the share `end_of_life` of a cell's first capacity."""
    end = _checked_end(end_of_life, end_of_life_Ah)
    fades, others = _read(table, end), _read(like, end) if like else []
    if like_lot:
        with store_named(db) as store:
            siblings = Siblings(store, progress)
            others += siblings.fades(siblings.made_as(_serials_of(store, like_lot), False), end)
    like_cells = LikeCells(others, progress=progress)
    return [
        _cell_life(fade, forecast_life(fade, like_cells)) for fade in _counting(fades, progress)
    ]


def forecast_cells(
    serials: Sequence[str] = (),
    lot: str | None = None,
    end_of_life_Ah: float | None = None,
    like: Table | None = None,
    *,
    end_of_life: float = DEFAULT_END_OF_LIFE,
    like_lot: str | None = None,
    db: StoreName = None,
    progress: Progress = no_progress,
) -> list[CellLife]:
    """Of cells under test, and of those of a lot. `end_of_life` is an SOH.

    They rest on the table `like`, or on `like_lot`, or else on each cell's own type or lot.
    """
    asked = _checked_end(end_of_life, end_of_life_Ah)
    if like and like_lot:
        raise InputError("The like cells come from a table or from a lot, not from both.")
    with store_named(db) as store:
        siblings = Siblings(store, progress)
        for serial in serials:
            if serial not in siblings.cells:
                advice = suggest(serial, siblings.cells) or "'cellbench cells' lists them."
                raise InputError(f"There is no cell under test '{serial}'. {advice}")
        if like_lot:
            like_lot = store.cells_of(like_lot)[0].lot
        wanted = list(dict.fromkeys([*serials, *(_serials_of(store, lot) if lot else [])]))
        curves = dict(zip(wanted, siblings.curves(wanted), strict=True))
        from_table = _forecaster(like, progress) if like else None
        found = []
        for serial in _counting(wanted, progress):
            curve = curves[serial]
            own = EndOfLife.at_soh(end_of_life, curve.reference_Ah, curve.capacity_Ah)
            end = asked if end_of_life_Ah else own
            (fade,) = siblings.fades([serial], end)
            life = from_table(fade, end) if from_table else siblings.forecast(fade, end, like_lot)
            found.append(_cell_life(fade, life, curve.simulated))
        return found


def forecast_logs(
    logs: Sequence[LogName],
    db: StoreName,
    history: CellHistory,
    end_of_life: float = DEFAULT_END_OF_LIFE,
    progress: Progress = no_progress,
) -> LifeForecast | None:
    """Of the history of those logs. It has siblings if all are sessions of one cell under test."""
    numbers = [number for log in logs if (number := session_number(log)) is not None]
    if not numbers or len(numbers) < len(logs):
        return forecast_for(None, None, history, end_of_life)
    with store_named(db) as store:
        serials = {store.session(number).cell_under_test for number in numbers}
        serial = serials.pop() if len(serials) == 1 else None
        return forecast_for(store, serial, history, end_of_life, progress)


def _checked_end(share: float, capacity_Ah: float | None) -> EndOfLife:
    if not 0 < share < 1:
        raise InputError(f"The end of life must be a share between 0 and 1, not {share:g}.")
    if capacity_Ah is not None and not 0 < capacity_Ah < math.inf:
        raise InputError(f"The end of life must be above zero, not {capacity_Ah:g} Ah.")
    return EndOfLife(share, capacity_Ah)


def _read(table: Table, end: EndOfLife) -> list[Fade]:
    from cellbench.db.importers.tables.capacities import read_capacities

    return [end.applied(fade) for fade in read_capacities(table)]


def _forecaster(
    like: Table, progress: Progress
) -> Callable[[Fade, EndOfLife], LifeForecast | None]:
    """From the cells of a table, which are made ready once for each end of life."""
    fades = _read(like, EndOfLife())

    @cache
    def like_cells(end: EndOfLife) -> LikeCells:
        return LikeCells(map(end.applied, fades), progress=progress)

    return lambda fade, end: forecast_life(fade, like_cells(end))


def _serials_of(store: StoreReader, lot: str) -> list[str]:
    return [cell.serial for cell in store.cells_of(lot)]


def _counting(items: Sequence[Item], progress: Progress) -> Iterator[Item]:
    for item, part in in_turn(items, progress):
        part(0, "Forecasting")
        yield item


def _cell_life(fade: Fade, life: LifeForecast | None, simulated: bool = False) -> CellLife:
    known = float(fade.cycle[-1]) if len(fade) else math.nan, fade.end_of_life_Ah
    unknown = math.nan, math.nan, math.nan
    if life is None or math.isnan(life.life_cycles):
        why = "its first capacity is past the end of life" if life else f"it needs {NEEDS}"
        return CellLife(fade.name, *unknown, *known, math.nan, 0, f"not known: {why}", simulated)
    whole = life.life_cycles, life.life_low, life.life_high
    others = life.basis.finished + life.basis.unfinished
    return CellLife(fade.name, *whole, *known, life.knee_cycle, others, life.rests_on, simulated)
