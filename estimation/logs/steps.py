"""The steps of a log: from its step counter if it has one, otherwise from the current."""

from dataclasses import dataclass
from enum import StrEnum
from itertools import pairwise

import numpy as np

from cellbench.estimation.core import columns
from cellbench.estimation.core.arrays import Bools, Floats
from cellbench.estimation.logs.ledger import Ledger, Totals

# A drive cycle reverses every few seconds. A pulse test's rests are longer than this.
_BRIEF_S = 30.0
_STOP_S = 200.0
_DYNAMIC_REVERSALS = 6


class StepKind(StrEnum):
    REST = "rest"
    CHARGE = "charge"
    DISCHARGE = "discharge"
    DYNAMIC = "dynamic"


@dataclass(frozen=True)
class LoggedStep:
    kind: StepKind
    totals: Totals
    end_voltage_V: float


def find_steps(ledger: Ledger) -> list[LoggedStep]:
    """Every row belongs to exactly one step."""
    rows = len(ledger.samples)
    if not rows:
        return []
    starts = counter_changes(ledger.samples.extras.get(columns.STEP_COUNT))
    if starts is None:
        starts = _changes_of_direction(ledger)
    edges = [0, *(np.flatnonzero(starts[1:]) + 1).tolist(), rows]
    return [_step(ledger, slice(start, stop)) for start, stop in pairwise(edges)]


def counter_changes(counter: Floats | None) -> Bools | None:
    """The rows at which a cycler's counter changes, or None if it never does."""
    if counter is None:
        return None
    known = np.flatnonzero(np.isfinite(counter))
    changes = np.zeros(len(counter), dtype=np.bool_)
    changes[known[1:]] = np.diff(counter[known]) != 0
    return changes if changes.any() else None


def _changes_of_direction(ledger: Ledger) -> Bools:
    known = np.isfinite(ledger.samples.current_A)
    last_known = np.maximum.accumulate(np.where(known, np.arange(len(known)), 0))
    direction = ledger.direction[last_known]
    starts: Bools = np.diff(direction, prepend=np.inf) != 0
    first_rows = np.flatnonzero(starts)
    duration_s = np.add.reduceat(ledger.interval_s, first_rows)
    # Runs of many quick changes are one dynamic step, short stops and climbs included.
    lasting = np.flatnonzero(duration_s > _STOP_S).tolist()
    for before, after in pairwise([-1, *lasting, len(first_rows)]):
        brief = duration_s[before + 1 : after] < _BRIEF_S
        if brief.sum() >= _DYNAMIC_REVERSALS:
            starts[first_rows[before + 2 : after]] = False
    return starts


def _step(ledger: Ledger, rows: slice) -> LoggedStep:
    totals = ledger.totals(rows)
    direction, interval_s = ledger.direction[rows], ledger.interval_s[rows]
    weights = interval_s if interval_s.any() else np.ones(len(interval_s))
    charging, discharging = (weights[direction == way].sum() / weights.sum() for way in (1, -1))
    if min(charging, discharging) > 0.02:
        kind = StepKind.DYNAMIC
    elif max(charging, discharging) < 0.05:
        kind = StepKind.REST
    else:
        kind = StepKind.CHARGE if charging > discharging else StepKind.DISCHARGE
    return LoggedStep(kind, totals, float(ledger.samples.voltage_V[rows.stop - 1]))
