"""Deciding when a step or a repeat is over."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from cellbench.app.engine.checkpoint import Tally
from cellbench.app.engine.protocol.steps import Amount, End, Unit, Watched
from cellbench.app.engine.sequencer.count import Count
from cellbench.app.engine.sequencer.envelope import Envelope
from cellbench.instruments.bench.readout import Reading

TIME_SLACK_S = 1e-6
VOLTAGES = (Watched.VOLTAGE, Watched.HIGHEST_CELL, Watched.LOWEST_CELL)
# A sum that falls a bit short of an exact amount must not cost a sample.
_ROUNDING = 1 + 1e-10


class Target(NamedTuple):
    """An end with its amount in this cell's units and its direction decided."""

    watched: Watched
    value: float
    sign: int
    text: str
    group: int = 0
    """Those that must be met together share a number above 0."""

    @property
    def is_taper(self) -> bool:
        return self.watched is Watched.CURRENT and self.sign < 0


def watched_value(watched: Watched, tally: Tally, reading: Reading, count: Count) -> float:
    match watched:
        case Watched.TIME:
            return tally.elapsed_s + TIME_SLACK_S
        case Watched.VOLTAGE:
            return reading.voltage_V
        case Watched.CURRENT:
            return abs(reading.current_A)
        case Watched.SOC:
            return count.soc
        case Watched.CHARGE:
            return abs(tally.charge_Ah) * _ROUNDING
        case Watched.ENERGY:
            return abs(tally.energy_Wh)
        case Watched.TEMPERATURE:
            return reading.temperature_C
        case Watched.HIGHEST_CELL:
            return float(reading.cell_voltages_V.max())
        case Watched.LOWEST_CELL:
            return float(reading.cell_voltages_V.min())
        case Watched.COUNTED_CHARGE:
            return abs(count.charge_Ah) * _ROUNDING
        case Watched.COUNTED_ENERGY:
            return abs(count.energy_Wh)
        case Watched.HELD if tally.held_s is not None:
            return tally.held_s + TIME_SLACK_S
    return math.nan


def target_value(end: End, envelope: Envelope) -> float:
    per_cell = end.watched in (Watched.HIGHEST_CELL, Watched.LOWEST_CELL)
    return end.amount.on(envelope.cell if per_cell else envelope.pack)


def implied_sign(end: End, direction: int, below_target: bool) -> int:
    """Which way an end is crossed, where the protocol wrote no '<' or '>'."""
    if end.sign:
        return end.sign
    if end.watched is Watched.CURRENT:
        return -1
    if direction:
        return +1 if end.watched is Watched.TEMPERATURE else direction
    if end.amount.unit in (Unit.VOLTAGE_MAX, Unit.VOLTAGE_MIN):
        return +1 if end.amount.unit is Unit.VOLTAGE_MAX else -1
    return +1 if below_target else -1


def backstops(ends: Sequence[End], directions: Sequence[int], envelope: Envelope) -> list[End]:
    """The voltage limits that end a step or a repeat besides its own `ends`."""
    watched = {end.watched for end in ends}
    # Counted charge can be wrong.
    on_whole = Watched.SOC in watched
    # In an uneven pack, one cell reaches its limit before the pack's voltage does.
    on_cells = on_whole or Watched.VOLTAGE in watched
    limits = (end for direction in directions for end in voltage_limit_ends(direction, envelope))
    return [end for end in limits if (on_whole if end.watched is Watched.VOLTAGE else on_cells)]


def voltage_limit_ends(direction: int, envelope: Envelope) -> list[End]:
    """That of the whole, and with cell taps that of the first cell to get there."""
    limit = Amount(1.0, Unit.VOLTAGE_MAX if direction > 0 else Unit.VOLTAGE_MIN)
    extreme = Watched.HIGHEST_CELL if direction > 0 else Watched.LOWEST_CELL
    whole = End(Watched.VOLTAGE, limit, "the voltage limit", direction)
    first_cell = End(extreme, limit, f"the {extreme}'s voltage limit", direction)
    return [whole, first_cell] if envelope.bench.taps else [whole]
