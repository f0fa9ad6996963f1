"""A cell's history in a few figures."""

import math
from dataclasses import dataclass

from cellbench.estimation.health.history import DEFAULT_END_OF_LIFE, CellHistory, last_known
from cellbench.estimation.health.life import FEWEST_CAPACITIES


@dataclass(frozen=True)
class HealthSummary:
    """The latest of each figure; NaN where the logs do not say."""

    cycles: int
    throughput_Ah: float
    capacity_Ah: float
    soh: float
    resistance_ohm: float
    resistance_delay_s: float
    resistance_soh: float
    end_of_life: float
    cycles_left: float
    """Infinite if no end is in sight."""
    cycles_left_low: float
    cycles_left_high: float
    """With `cycles_left_low`, a 90 % interval."""


def summarise(history: CellHistory, end_of_life: float = DEFAULT_END_OF_LIFE) -> HealthSummary:
    left = (math.nan, math.nan, math.nan)
    if life := history.forecast(end_of_life):
        # The forecast starts at the last capacity, which need not be the last cycle.
        since = float(history.cycle[-1] - life.cycle[0])
        left = (
            max(life.cycles_left - since, 0),
            max(life.cycles_left_low - since, 0),
            max(life.cycles_left_high - since, 0),
        )
    return HealthSummary(
        len(history.cycles),
        last_known(history.throughput_Ah) if history.cycles else 0.0,
        last_known(history.capacity_Ah),
        last_known(history.soh_by_capacity),
        last_known(history.resistance_ohm),
        history.resistance_delay_s,
        last_known(history.soh_by_resistance),
        end_of_life,
        *left,
    )


def describe_life(summary: HealthSummary) -> str:
    end = f"{100 * summary.end_of_life:g} % SOH"
    if summary.soh <= summary.end_of_life:
        return f"The cell is past its end of life at {end}."
    if math.isnan(summary.cycles_left):
        return f"A life forecast needs {FEWEST_CAPACITIES} full discharges at one rate."
    if math.isinf(summary.cycles_left):
        return f"No end of life at {end} is in sight."
    return f"Cycles left to {end}: {summary.cycles_left:.0f} ({describe_interval(summary)})"


def describe_interval(summary: HealthSummary) -> str:
    low, high = summary.cycles_left_low, summary.cycles_left_high
    return f"90 % interval: {low:.0f} {'or more' if math.isinf(high) else f'to {high:.0f}'}"
