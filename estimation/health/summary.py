"""A cell's history in a few figures, and the sentences in which every front gives them."""

import math
from dataclasses import dataclass

import numpy as np

from cellbench.estimation.core import columns
from cellbench.estimation.core.units import in_words
from cellbench.estimation.health.history import DEFAULT_END_OF_LIFE, CellHistory, last_known
from cellbench.estimation.health.life import MEASURED, NEEDS, LifeForecast
from cellbench.estimation.health.series import Series
from cellbench.estimation.logs import tables


@dataclass(frozen=True)
class HealthSummary:
    """The latest of each figure; NaN where the logs do not say."""

    cycles: int
    throughput_Ah: float
    capacity_Ah: float
    """Of the last of the usual discharges."""
    capacity_cycle: float
    capacity_current_A: float
    capacity_temperature_C: float
    capacity_cut_off_V: float
    capacity_start_assumed: bool
    """Neither a charge before it nor the cell's limits show that it began on a full cell."""
    soh: float
    soh_basis: str
    """`rated`, or `first` for the first like discharge."""
    soh_reference_Ah: float
    soh_capacity_Ah: float
    """What is divided by the reference: the last check-up's capacity, if there are any."""
    soh_cycle: float
    soh_from_check_ups: bool
    soh_series: str
    resistance_ohm: float
    resistance_delay_s: float
    resistance_soh: float
    end_of_life: float
    cycles_left: float
    """Infinite if no end is in sight."""
    cycles_left_low: float
    cycles_left_high: float
    """With `cycles_left_low`, a 90 % interval."""
    life_cycles: float
    life_low: float
    life_high: float
    """The same three, as total cycles."""
    knee_cycle: float
    rests_on: str


def summarise(
    history: CellHistory, end_of_life: float = DEFAULT_END_OF_LIFE, life: LifeForecast | None = None
) -> HealthSummary:
    """`life` is the forecast to that end of life, if one was made."""
    left = whole = (math.nan, math.nan, math.nan)
    if life:
        whole = life.life_cycles, life.life_low, life.life_high
        # The forecast starts at the last capacity, which need not be the last cycle.
        since = max(float(history.age[-1] - life.cycle[0]), 0)
        left = (
            max(life.cycles_left - since, 0),
            max(life.cycles_left_low - since, 0),
            max(life.cycles_left_high - since, 0),
        )

    def last(series: Series | None, label: str) -> float:
        return float(history.cycles[label][series.cycles[-1]]) if series else math.nan

    usual, followed = history.usual, history.followed
    return HealthSummary(
        len(np.unique(history.cycle)),
        float(history.throughput_Ah[-1:].sum()),
        last(usual, columns.CAPACITY),
        last(usual, columns.CYCLE_COUNT),
        last(usual, tables.DISCHARGE_CURRENT),
        last(usual, tables.DISCHARGE_TEMPERATURE),
        last(usual, tables.CUT_OFF),
        bool(usual and math.isnan(usual.kind.top_V) and not history.accounts[-1].known.is_run),
        last_known(history.soh_by_capacity),
        history.soh_basis,
        history.reference_Ah,
        last(followed, columns.CAPACITY),
        last(followed, columns.CYCLE_COUNT),
        bool(followed and followed.is_check_up),
        followed.name if followed else "",
        last_known(history.within(usual, history.resistance_ohm)),
        history.resistance_delay_s,
        last_known(history.soh_by_resistance),
        end_of_life,
        *left,
        *whole,
        life.knee_cycle if life else math.nan,
        life.rests_on if life else "",
    )


def describe_capacity(summary: HealthSummary) -> str:
    if math.isnan(summary.capacity_Ah):
        return "Capacity: not known, since no discharge ran from full to empty."
    warmth_C = summary.capacity_temperature_C
    return (
        f"Capacity: {in_words(summary.capacity_Ah, 'Ah')} in cycle {summary.capacity_cycle:.0f}, "
        f"at {in_words(summary.capacity_current_A, 'A', 3)} to {summary.capacity_cut_off_V:.3g} V"
        f"{f' and {warmth_C:z.0f} °C' if math.isfinite(warmth_C) else ''}"
        f"{', if it began on a full cell' if summary.capacity_start_assumed else ''}."
    )


def describe_soh(summary: HealthSummary) -> str:
    if math.isnan(summary.capacity_Ah):
        return "SOH: not known without a full discharge."
    if math.isnan(summary.soh):
        return "SOH: not known without a rated capacity, or an earlier discharge like this one."
    text = f"SOH: {100 * summary.soh:.1f} % of {describe_reference(summary)}"
    if not summary.soh_from_check_ups:
        return f"{text}."
    return (
        f"{text}, by the check-up of cycle {summary.soh_cycle:.0f} "
        f"({in_words(summary.soh_capacity_Ah, 'Ah')}, at {summary.soh_series})."
    )


def describe_reference(summary: HealthSummary) -> str:
    """What SOH is a share of."""
    reference = in_words(summary.soh_reference_Ah, "Ah")
    if summary.soh_basis == "rated":
        return f"the rated {reference}"
    return (
        f"the first {'check-up' if summary.soh_from_check_ups else 'like discharge'}'s {reference}"
    )


def describe_resistance(summary: HealthSummary) -> str:
    if math.isnan(summary.resistance_ohm):
        return "DC resistance: not known without a full discharge whose start was logged."
    since = (
        ""
        if math.isnan(summary.resistance_soh)
        else f" (the first's is {100 * summary.resistance_soh:.1f} % of that)"
    )
    return (
        f"DC resistance: {in_words(summary.resistance_ohm, 'Ω')}, "
        f"{summary.resistance_delay_s:g} s into a full discharge{since}."
    )


def describe_life(summary: HealthSummary) -> str:
    end = f"{100 * summary.end_of_life:g} % SOH"
    if is_past_its_end(summary):
        when = f", since cycle {summary.life_cycles:.0f}" if summary.life_cycles > 0 else ""
        text = f"The cell is past its end of life at {end}{when}."
    elif math.isnan(summary.cycles_left):
        text = f"A life forecast needs {NEEDS}."
    elif math.isinf(summary.cycles_left):
        text = f"No end of life at {end} is in sight, as the cell has not begun to fade."
    else:
        text = (
            f"Cycles left to {end}: {summary.cycles_left:.0f} ({describe_interval(summary)}), "
            f"for a life of {summary.life_cycles:.0f}. That rests on {summary.rests_on}."
        )
    if math.isnan(summary.knee_cycle):
        return text
    return f"{text} Its fade has a knee at cycle {summary.knee_cycle:.0f}."


def is_past_its_end(summary: HealthSummary) -> bool:
    """By the forecast's rule, so one low capacity is not the end."""
    return summary.rests_on == MEASURED


def describe_interval(summary: HealthSummary) -> str:
    low, high = summary.cycles_left_low, summary.cycles_left_high
    return f"90 % interval: {low:.0f} {'or more' if math.isinf(high) else f'to {high:.0f}'}"
