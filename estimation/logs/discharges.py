"""The discharges of a log: where each ends, and the conditions that it was made under."""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from cellbench.estimation.core.arrays import Bools, Floats, Ints
from cellbench.estimation.logs.meter import either_way_Ah
from cellbench.estimation.logs.spans import Spans
from cellbench.estimation.logs.swings import Swing

_SAME_CURRENT = 0.2
_STEADY_SHARE = 0.6
# Of the voltage fallen so far: a lighter load that begins this near the end only takes out what
# the discharge left, and a hold stays this near.
_LEFTOVER_FALL, _HOLD_FALL = 0.5, 0.2
# A hold's current may chatter, but does not pause for so long.
_REST_S = 60.0
_END_SHARE = 0.02
_TOP_PIECE_SHARE = 0.05
# In a knee, the last row falls so many times as far as those of the last few per cent.
_LAST_ROW_FALL = 5.0


@dataclass(frozen=True, eq=False)
class Conditions:
    """Each array has a value for each discharge."""

    first: Ints
    stop: Ints
    """Its pieces."""
    cut_off_V: Floats
    overshoot_V: Floats
    """How far past the voltage that ended it its last row may lie."""
    top_V: Floats
    """Where the charge before it ended; NaN if the log does not show that."""
    top_current_A: Floats
    next_top_V: Floats
    recharged: Floats
    """What the next charge took, over all that had come out before it. NaN without one."""
    steepness: Floats
    """The voltage's slope at its end, over the mean slope; NaN unless it is steady."""
    steady: Bools
    """One load took out most of it in one go."""
    ends_the_log: Bools
    surroundings_C: Floats
    """The chamber's temperature, or else the cell's before the load warmed it."""


class _Piece(NamedTuple):
    out_Ah: float
    direction: float
    current_A: float
    start_V: float
    end_V: float
    end_A: float
    is_profile: bool
    duration_s: float


def find_discharges(
    records: NDArray[Any], spans: Spans, direction: Floats, swings: list[Swing], is_run: bool
) -> Conditions:
    is_profile = records["is_profile"]
    end_V = np.where(is_profile & (direction < 0), records["lowest_V"], spans.end_voltage_V)
    duration_s = spans.end_s - spans.start_s
    fields = (-spans.net_Ah, direction, spans.current_A, spans.start_voltage_V, end_V)
    listed = (each.tolist() for each in (*fields, spans.end_current_A, is_profile, duration_s))
    pieces = list(map(_Piece, *listed))
    found = []
    for before, swing, after in zip([None, *swings], swings, [*swings[1:], None], strict=False):
        if not swing.charging:
            own = _without_leftover(pieces[swing.first : swing.stop])
            main = max(range(len(own)), key=lambda at: own[at].out_Ah)
            steady = _is_steady(own, own[main])
            top = _top(pieces[before.first : swing.first + 1] if before else [])
            again = (after.end_V, -after.net_Ah / swing.net_Ah) if after else (math.nan,) * 2
            found.append((swing.first, len(own), steady, main, _cut_off_V(own), *top, *again))
    first, count, steady, main, *ends = np.reshape(found, (-1, 9)).T
    cut_off_V, top_V, top_A, next_top_V, recharged = ends
    first = first.astype(np.int64)
    ambient_C = records["ambient_C"][first]
    mains = records[first + main.astype(np.int64)]
    return Conditions(
        first,
        first + count.astype(np.int64),
        cut_off_V,
        # A run logs the very sample that ends a step.
        np.where(steady * (not is_run), _last_row_fall_V(mains), 0.0),
        top_V,
        top_A,
        next_top_V,
        np.where(np.isfinite(recharged), recharged, np.nan),
        np.where(steady, _steepness(mains), np.nan),
        steady.astype(np.bool_),
        first + count == len(records),
        np.where(np.isnan(ambient_C), records["start_temperature_C"][first], ambient_C),
    )


def _without_leftover(pieces: list[_Piece]) -> list[_Piece]:
    """A load that runs to its cut-off is a discharge, with the hold that may follow it.

    What a lighter load takes out afterwards would make it larger than others at its rate.
    """
    if len(pieces) == 1:
        return pieces
    main = max(pieces, key=lambda piece: piece.out_Ah)
    stop = 1 + max(
        at
        for at, piece in enumerate(pieces)
        if piece.direction < 0 and piece.current_A >= (1 - _SAME_CURRENT) * main.current_A
    )
    end_V = pieces[stop - 1].end_V
    fall_V = pieces[0].start_V - end_V
    if not end_V - _cut_off_V(pieces) <= _LEFTOVER_FALL * fall_V or not _is_steady(pieces, main):
        return pieces
    for at, piece in enumerate(pieces[stop:], stop):
        rested = piece.direction == 0 and piece.duration_s > _REST_S
        if rested or (piece.direction < 0 and piece.start_V - end_V > _HOLD_FALL * fall_V):
            break
        stop = at + 1 if piece.direction < 0 else stop
    return pieces[:stop]


def _is_steady(pieces: list[_Piece], main: _Piece) -> bool:
    """Gaps and changes of the cycler's step cut a steady load too, so join what is alike."""
    longest_Ah = run_Ah = 0.0
    for piece in pieces:
        alike = abs(piece.current_A - main.current_A) <= _SAME_CURRENT * main.current_A
        run_Ah = run_Ah + piece.out_Ah if alike and not piece.is_profile else 0.0
        longest_Ah = max(longest_Ah, run_Ah)
    return longest_Ah >= _STEADY_SHARE * sum(piece.out_Ah for piece in pieces)


def _cut_off_V(pieces: list[_Piece]) -> float:
    """Allows for a drive cycle that ends on a light load."""
    left_Ah, lowest_V = _END_SHARE * sum(piece.out_Ah for piece in pieces), math.inf
    for piece in reversed(pieces):
        if piece.direction < 0 and piece.end_V < lowest_V:
            lowest_V = piece.end_V
        if (left_Ah := left_Ah - piece.out_Ah) < 0:
            break
    return lowest_V if math.isfinite(lowest_V) else math.nan


def _top(pieces: list[_Piece]) -> tuple[float, float]:
    """The voltage and the current at which a charge ended, from its first piece to the load."""
    charging = [piece for piece in pieces if piece.direction > 0]
    if not charging:
        return math.nan, math.nan
    least_Ah = -_TOP_PIECE_SHARE * min(piece.out_Ah for piece in charging)
    ends_V = [piece.end_V for piece in charging if -piece.out_Ah >= least_Ah]
    return max(ends_V, default=math.nan), charging[-1].end_A


def end_slopes(records: NDArray[Any]) -> Floats:
    """How fast each piece's voltage fell over its last few per cent, in V/Ah."""
    late_Ah = either_way_Ah(records["integrated"]) - records["late_Ah"][:, 0]
    with np.errstate(all="ignore"):
        slopes: Floats = (records["late_V"][:, 0] - records["end_voltage_V"]) / late_Ah
    return slopes


def _last_row_fall_V(records: NDArray[Any]) -> Floats:
    row_Ah = either_way_Ah(records["integrated"]) / (records["stop_row"] - records["first_row"])
    slopes = np.nan_to_num(end_slopes(records), posinf=0, neginf=0)
    fall_V: Floats = np.fmax(_LAST_ROW_FALL * slopes * row_Ah, 0)
    return fall_V


def _steepness(records: NDArray[Any]) -> Floats:
    fall_V = records["start_voltage_V"] - records["end_voltage_V"]
    with np.errstate(all="ignore"):
        steepness: Floats = end_slopes(records) / (fall_V / either_way_Ah(records["integrated"]))
    return steepness
