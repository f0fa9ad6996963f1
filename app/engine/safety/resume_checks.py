"""Whether a resume finds the bench as the run left it."""

import math
from collections.abc import Iterator

from cellbench.app.engine.checkpoint import Checkpoint, Flow, Left
from cellbench.app.engine.safety.lateness import TRIP_AFTER_S
from cellbench.app.engine.sequencer.envelope import Envelope
from cellbench.estimation.core import columns
from cellbench.instruments.bench.readout import Reading

_VOLTAGE_SHARE = 0.05
"""Of the span between the cell's voltage limits."""
# The model may be rough, and a cell goes on relaxing long after its current has stopped.
_RELAXES_BY = 3.0
_RELAXATION_S = 60.0
_AIR_WITHIN_C, _CELL_WITHIN_C = 5.0, 8.0


def as_left(reading: Reading) -> Left:
    temperature_C = None if math.isnan(reading.temperature_C) else reading.temperature_C
    taps_V = tuple(reading.cell_voltages_V.tolist())
    air_C = reading.extras.get(columns.AMBIENT_TEMPERATURE)
    return Left(reading.voltage_V, reading.current_A, taps_V, temperature_C, air_C)


def changes_since(saved: Checkpoint, reading: Reading, envelope: Envelope) -> list[str]:
    """A sentence for each thing that the operator should know before the run goes on."""
    changes = list(_uncounted(saved.flow, envelope)) if saved.flow else []
    if saved.left:
        now = as_left(reading)
        changes += _voltages(saved.left, now, envelope)
        changes += _temperatures(saved.left, now, envelope)
    return changes


def _uncounted(flow: Flow, envelope: Envelope) -> Iterator[str]:
    flowed = abs(flow.current_A) > envelope.tolerance_A
    if flow.until_unix_s is None and flowed:
        yield (
            f"The run ended with {abs(flow.current_A):.3g} A flowing, and it is not known for how "
            "long that went on."
        )
    elif flow.duration_s > envelope.period_s + TRIP_AFTER_S:
        unknown = f"An output stayed on for up to {flow.duration_s:.0f} s, at an unknown current."
        yield str(flow) if flowed else unknown


def _voltages(left: Left, now: Left, envelope: Envelope) -> Iterator[str]:
    limits, series = envelope.limits, envelope.cell.series
    slack_V = _VOLTAGE_SHARE * (limits.voltage_max_V - limits.voltage_min_V)
    ohm = float(envelope.pack.resistance_ohm(0.5, after_s=_RELAXATION_S))
    relaxed_V = -_RELAXES_BY * ohm * left.current_A
    low_V, high_V = min(relaxed_V, 0.0) - slack_V, max(relaxed_V, 0.0) + slack_V
    if not low_V <= now.voltage_V - left.voltage_V <= high_V:
        yield f"The cell reads {now.voltage_V:.2f} V, and was left at {left.voltage_V:.2f} V."
        return
    taps_V = zip(left.cell_voltages_V, now.cell_voltages_V, strict=False)
    for number, (then_V, now_V) in enumerate(taps_V, start=1):
        if not low_V <= (now_V - then_V) * series <= high_V:
            yield f"Cell {number} reads {now_V:.2f} V, and was left at {then_V:.2f} V."
            return


def _temperatures(left: Left, now: Left, envelope: Envelope) -> Iterator[str]:
    limits = envelope.limits
    for what, then_C, now_C, within_C in (
        ("chamber", left.air_C, now.air_C, _AIR_WITHIN_C),
        ("cell", left.temperature_C, now.temperature_C, _CELL_WITHIN_C),
    ):
        if then_C is None or now_C is None or abs(now_C - then_C) <= within_C:
            continue
        # What was left beyond the limits had to change before the run could go on.
        if limits.temperature_min_C <= then_C <= limits.temperature_max_C:
            yield f"The {what} is at {now_C:.0f} °C, and was left at {then_C:.0f} °C."
