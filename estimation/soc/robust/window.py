"""The means over a few seconds of rows, on which the banks are updated, and the model's answer.

The voltage is linear in these means, so nothing is lost that the model could have explained,
while errors of timing between the voltage and the current average out.
"""

import math
from typing import NamedTuple

import numpy as np

from cellbench.estimation.cell.circuit import MAX_RC_PAIRS
from cellbench.estimation.cell.kernels import place_of, value_at
from cellbench.estimation.cell.model_error import ModelError
from cellbench.estimation.cell.tables import (
    FIRST_PAIR,
    FIRST_RC,
    GASSING_V,
    HYSTERESIS,
    HYSTERESIS_V,
    OCV_V,
    SATURATING_OHM,
    SERIES_OHM,
    VALUE,
    Tables,
)
from cellbench.estimation.core.arrays import Floats
from cellbench.estimation.core.jit import bare_kernel
from cellbench.estimation.core.records import Record
from cellbench.estimation.soc.robust.rules import Rules

WINDOW_S = 10.0
FAST_S = 60.0
BUSY_S = 300.0


class Window(Record):
    # Sums over all rows. The SOCs are shares of the capacity that was given.
    elapsed_s: float = 0.0
    counted_s: float = 0.0
    moved: float = 0.0
    charged: float = 0.0
    unseen_variance: float = 0.0
    readings: int = 0
    # Sums over the rows with a voltage, until `take_means`.
    voltage_V: float = 0.0
    current_A: float = 0.0
    squared_A2: float = 0.0
    saturated_A: float = 0.0
    gassing: float = 0.0
    unseen_A: float = 0.0
    """How far the current between two rows may have been from theirs."""
    circuit: Floats = np.zeros(FIRST_RC + MAX_RC_PAIRS)
    """With the SOC counted from the window's start."""
    # The last row's.
    capacity_Ah: float = 0.0
    temperature_C: float = 0.0


class History(Record):
    """What both banks know of the rows since the last start."""

    memory: Floats = np.ones(FIRST_RC + MAX_RC_PAIRS)
    """What is left of each of the circuit's starting states."""
    age_s: float = 0.0
    last_A: float = math.nan
    last_change_A: float = 0.0
    unseen_s: float = 0.0
    peak_A: float = 0.0
    c_rate: float = 0.0
    """The mean of about a minute."""
    busy_C_rate: float = 0.0
    """The mean size of about five minutes."""
    # What the model missed before the voltage jumped, and for how long it has stayed away.
    before_jump_V: float = math.nan
    jumped_s: float = 0.0
    # For the regression of the changes in what the model missed on those in its overpotential.
    missed_V: float = math.nan
    load_V: float = 0.0
    past_ohm: float = 0.0
    probed_V2: float = 0.0
    answered_V2: float = 0.0
    probed_error: float = 0.0
    """How much greater than the model's the resistance has proved, as a fraction."""
    unprobed: float = 1.0
    """Falls towards 0 as the changes of the load add up."""
    # A small steady current, and when one was last weighed as a rest.
    steady_s: float = 0.0
    steady_C_rate: float = 0.0
    rested_at_s: float = 0.0
    rested_C_rate: float = 1.0
    doubted_at_s: float = 0.0
    # A charge at the top voltage.
    held_s: float = 0.0
    held_C_rate: float = 0.0
    before_hold_C_rate: float = 0.0


class Facts(Record):
    capacity_Ah: float
    capacity_std: float
    noise_V: float
    noise_C_rate: float
    top_V: float
    """A charge above this is near its end."""
    is_sloped: bool = False
    gasses: bool = False
    was_adapted: bool = False
    is_learned: bool = False
    has_temperature: bool = False


class Context(NamedTuple):
    tables: Tables
    parameters: Floats
    rules: Rules
    error: ModelError
    facts: Facts
    window: Window
    history: History


class Parts(NamedTuple):
    """The model's voltage, and what a unit of each past state would add to it."""

    total_V: float
    fast_V: float
    slow_V: float
    fast_ohm: float
    past_ohm: float
    half_gap_V: float


@bare_kernel
def take_means(window: Window, states: int) -> None:
    share = 1.0 / window.readings
    window.voltage_V *= share
    window.current_A *= share
    window.squared_A2 *= share
    window.saturated_A *= share
    window.gassing *= share
    window.unseen_A *= share
    for i in range(states):
        window.circuit[i] *= share


@bare_kernel
def clear(window: Window, states: int) -> None:
    window.elapsed_s = window.counted_s = window.moved = window.charged = 0.0
    window.voltage_V = window.current_A = window.squared_A2 = window.saturated_A = 0.0
    window.unseen_variance = window.gassing = window.unseen_A = 0.0
    window.readings = 0
    for i in range(states):
        window.circuit[i] = 0.0


@bare_kernel
def ripple_A2(window: Window) -> float:
    return max(window.squared_A2 - window.current_A**2, 0.0)


@bare_kernel
def voltage_at(context: Context, soc: float) -> Parts:
    tables, window = context.tables, context.window
    place = place_of(tables, soc, window.temperature_C)
    series_ohm = value_at(tables, place, SERIES_OHM)
    saturating_ohm = value_at(tables, place, SATURATING_OHM)
    fast_V = series_ohm * window.current_A + saturating_ohm * window.saturated_A
    fast_V += value_at(tables, place, GASSING_V) * window.gassing
    fast_ohm, slow_V, past_ohm = series_ohm + saturating_ohm, 0.0, 0.0
    for pair in range(tables.rc_pairs):
        ohm = value_at(tables, place, FIRST_PAIR + 2 * pair)
        past_ohm += ohm * context.history.memory[FIRST_RC + pair]
        if context.parameters[VALUE, FIRST_PAIR + 2 * pair + 1] < FAST_S:
            fast_V += ohm * window.circuit[FIRST_RC + pair]
            fast_ohm += ohm
        else:
            slow_V += ohm * window.circuit[FIRST_RC + pair]
    half_gap_V = value_at(tables, place, HYSTERESIS_V)
    rest_V = value_at(tables, place, OCV_V) + half_gap_V * window.circuit[HYSTERESIS]
    return Parts(rest_V + fast_V + slow_V, fast_V, slow_V, fast_ohm, past_ohm, half_gap_V)


@bare_kernel
def unpinned(soc: float) -> float:
    """The share of a curve's shift that applies here. All curves are pinned at full."""
    return min(max(1.02 - soc, 0.0) * 5.0, 1.0)
