"""A cell's life forecast and its wording, the same for window, commands and reports."""

from __future__ import annotations

from typing import TYPE_CHECKING

from cellbench.estimation.health.history import DEFAULT_END_OF_LIFE, CellHistory
from cellbench.estimation.health.summary import describe_life, summarise

if TYPE_CHECKING:
    from cellbench.db.store.reader import StoreReader
    from cellbench.estimation.health.life import LifeForecast


def forecast_for(
    store: StoreReader | None,
    serial: str | None,
    history: CellHistory,
    end_of_life: float = DEFAULT_END_OF_LIFE,
) -> LifeForecast | None:
    """None if too few capacities are known."""
    return history.forecast(end_of_life)


def describe_forecast(
    history: CellHistory, life: LifeForecast | None, end_of_life: float = DEFAULT_END_OF_LIFE
) -> str:
    """The cycles left, what that rests on and any knee; or why there is no forecast."""
    return describe_life(summarise(history, end_of_life))
