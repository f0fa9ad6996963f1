"""DC resistance: the voltage's answer to each step of the current, at stated delays."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from cellbench.estimation.core.arrays import Floats, Ints
from cellbench.estimation.core.errors import InputError
from cellbench.estimation.logs.ledger import Ledger

DEFAULT_DELAYS_S = (1.0, 10.0, 30.0)

# A step is at least this share of the log's working current.
_SMALLEST_STEP = 0.1
# Before and after it, the current stays within this share of the step.
_STEADY = 0.1
_STEADY_BEFORE_S = 5.0
# A 10 s pulse whose last row is at 9.9 s still answers for a delay of 10 s.
_DELAY_TOLERANCE = 0.05


@dataclass(frozen=True, eq=False)
class DcResistances:
    """A row for each step of the current."""

    delays_s: tuple[float, ...]
    rows: Ints
    """The first row of the log after the step."""
    time_s: Floats
    voltage_before_V: Floats
    current_before_A: Floats
    current_after_A: Floats
    resistance_ohm: Floats
    """A column for each delay. NaN if the current moved on sooner or no row came that soon."""


def dc_resistances(ledger: Ledger, delays_s: Sequence[float] = DEFAULT_DELAYS_S) -> DcResistances:
    """ΔV/ΔI from the last row before a step. It includes the OCV's drift during the delay."""
    if not len(delays_s) or not all(0 < delay_s < np.inf for delay_s in delays_s):
        raise InputError("The delays of a DC resistance must be above zero.")
    samples = ledger.samples
    jump_A = np.abs(np.diff(samples.current_A))
    jumped = (jump_A > _SMALLEST_STEP * ledger.working_current_A) & ~ledger.gaps[1:]
    found = {
        int(before): _answer(ledger, int(before), np.array(delays_s, dtype=np.float64))
        for before in np.flatnonzero(jumped)
    }
    steps = {row: step for row, step in found.items() if step and np.isfinite(step[1]).any()}
    before = np.array(list(steps), dtype=np.int64)
    return DcResistances(
        tuple(delays_s),
        before + 1,
        samples.time_s[before],
        samples.voltage_V[before],
        samples.current_A[before],
        np.array([after_A for after_A, _ in steps.values()]),
        np.array([ohm for _, ohm in steps.values()]).reshape(len(steps), len(delays_s)),
    )


def _answer(ledger: Ledger, before: int, delays_s: Floats) -> tuple[float, Floats] | None:
    """The current after the step that follows row `before`, and the resistances."""
    time_s, current_A = ledger.samples.time_s, ledger.samples.current_A
    voltage_V = ledger.samples.voltage_V
    first = _first_settled_row(ledger, before)
    slack_A = _STEADY * abs(current_A[first] - current_A[before])
    earliest = int(np.searchsorted(time_s, time_s[before] - _STEADY_BEFORE_S, "right"))
    if not (np.abs(current_A[earliest:before] - current_A[before]) <= slack_A).all():
        return None
    after = slice(first, int(np.searchsorted(time_s, time_s[before] + delays_s.max())) + 1)
    steady = (np.abs(current_A[after] - current_A[first]) < slack_A) & ~ledger.gaps[after]
    rows = first + np.flatnonzero(np.logical_and.accumulate(steady))
    if not len(rows):
        return None
    elapsed_s = time_s[rows] - time_s[before]
    ratio_ohm = (voltage_V[rows] - voltage_V[before]) / (current_A[rows] - current_A[before])
    covered = (elapsed_s[0] <= delays_s * (1 + _DELAY_TOLERANCE)) & (
        elapsed_s[-1] >= delays_s * (1 - _DELAY_TOLERANCE)
    )
    resistance_ohm = np.where(covered, np.interp(delays_s, elapsed_s, ratio_ohm), np.nan)
    return float(current_A[first]), resistance_ohm


def _first_settled_row(ledger: Ledger, before: int) -> int:
    """Passes over one row caught on the ramp."""
    current_A = ledger.samples.current_A
    if before + 2 < len(current_A):
        rise_A, further_A = np.diff(current_A[before : before + 3])
        if rise_A * further_A > 0 and abs(further_A) > _STEADY * abs(rise_A):
            return before + 2
    return before + 1
