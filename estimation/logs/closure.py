"""Which cycles ended where they began, so that out over in is an efficiency, however poor.

The ratio cannot show that itself, since a discharge to 92 % looks like a cell that loses 8 %.
So the load that ends a cycle is held against the one that ended before it.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from cellbench.estimation.core.arrays import Bools, Floats, Ints
from cellbench.estimation.logs.conventions import SAME_TEMPERATURE_K, SAME_VOLTAGE
from cellbench.estimation.logs.discharges import end_slopes
from cellbench.estimation.logs.spans import Spans, ratio
from cellbench.estimation.logs.swings import Swing

# Shares of a cycle's charge: by which its two ends may differ, and what may precede the first.
_SAME_STATE, _STUB = 0.005, 0.05
# Of that difference. A load's last moments may be a stray row, or else a short hold.
_PAST_STRAYS, _AT_THE_END = 0.5, 0.02
# No error of the sensors explains more out over in.
_HIGHEST_RATIO = 1.1
# Of what a discharge gave: a charge that takes this much has refilled the cell.
_REFILLS = 0.9
# Of a load's mean current.
_SAME_CURRENT = 0.2
# Of the voltage window: two holds or cut-offs that are the same one.
_SAME_LIMIT = SAME_VOLTAGE / 2


class Loads:
    """A log's pieces, as what left the cell in one state or another.

    `overshoot_V` says for each piece of a full discharge how far past its cut-off it may end, and
    is NaN for the others.
    """

    def __init__(
        self,
        records: NDArray[Any],
        pieces: Spans,
        direction: Floats,
        swings: list[Swing],
        overshoot_V: Floats,
    ) -> None:
        self.pieces, self.direction, self._overshoot_V = pieces, direction, overshoot_V
        loaded = direction != 0
        self.moved_Ah = _before_each(loaded * pieces.moved_Ah)
        self.net_Ah = _before_each(loaded * pieces.net_Ah)
        self._current_by_charge_A2h = _before_each(np.diff(self.moved_Ah) * pieces.current_A)
        self._turns = np.array([0, *(swing.first for swing in swings)])
        self._slope_V_per_Ah = np.abs(end_slopes(records))
        is_profile = records["is_profile"]
        self._end_A = np.where(is_profile, pieces.current_A, np.abs(pieces.end_current_A))
        self.end_V = np.where(
            is_profile & (direction < 0), records["lowest_V"], pieces.end_voltage_V
        )

    def last_before(self, stop: Ints, skipped_Ah: Floats) -> Ints:
        """The last piece under load, but for so much charge; −1 if there is none."""
        return np.searchsorted(self.moved_Ah, self.moved_Ah[stop] - skipped_Ah) - 1

    def turn_before(self, piece: Ints) -> Ints:
        """The first piece of its swing."""
        turn: Ints = self._turns[np.searchsorted(self._turns, np.maximum(piece, 0), "right") - 1]
        return turn

    def rested_V(self, piece: Ints) -> Floats:
        """Just before the next load, or at the log's end. NaN unless the cell was at rest."""
        loaded = np.append(np.flatnonzero(self.direction), len(self.pieces))
        at_rest_V = np.where(self.direction == 0, self.pieces.end_voltage_V, np.nan)
        rested_V: Floats = np.append(np.nan, at_rest_V)[loaded[np.searchsorted(loaded, piece)]]
        return rested_V

    def end_alike(self, stops: Ints, slack_Ah: Floats, window_V: Floats) -> Bools:
        """Whether the loads before the two rows of `stops` left the cell in the same state."""
        past_strays, at_the_end = (
            self._are_alike(self.last_before(stops, share * slack_Ah), slack_Ah, window_V)
            for share in (_PAST_STRAYS, _AT_THE_END)
        )
        return past_strays | at_the_end

    def _are_alike(self, pair: Ints, slack_Ah: Floats, window_V: Floats) -> Bools:
        mean_A, end_A = self._mean_current_A(pair), self._end_A[pair]
        is_held = (end_A < (1 - _SAME_CURRENT) * mean_A).all(axis=0)
        # On a plateau, voltages that are near each other may be far apart in charge.
        sloping_V = np.where(is_held, 0.0, slack_Ah * np.fmax(*self._slope_V_per_Ah[pair]))
        overshoot_V = self._overshoot_V[pair].max(axis=0)
        at_a_limit = is_held | np.isfinite(overshoot_V)
        near_V = np.fmax(np.fmax(sloping_V, overshoot_V), at_a_limit * _SAME_LIMIT * window_V)
        alike: Bools = (
            (pair >= 0).all(axis=0)
            & (np.ptp(self.direction[pair], axis=0) == 0)
            & (np.ptp(self.end_V[pair], axis=0) <= near_V)
            & (np.ptp(end_A, axis=0) <= _SAME_CURRENT * mean_A.min(axis=0))
            & ~(np.ptp(self.pieces.temperature_C[pair], axis=0) > SAME_TEMPERATURE_K)
        )
        return alike

    def _mean_current_A(self, piece: Ints) -> Floats:
        """Of its swing so far."""
        first, stop = self.turn_before(piece).ravel(), piece.ravel() + 1
        weighted_A2h = self._current_by_charge_A2h[stop] - self._current_by_charge_A2h[first]
        return ratio(weighted_A2h, self.moved_Ah[stop] - self.moved_Ah[first]).reshape(piece.shape)


def are_closed(cycles: Spans, first: Ints, loads: Loads, capacity_Ah: Floats) -> Bools:
    """`first` has each one's first piece, and `capacity_Ah` its full discharge's charge or NaN."""
    if not len(cycles):
        return np.empty(0, np.bool_)
    in_Ah, out_Ah = cycles.charge_Ah, cycles.discharge_Ah
    slack_Ah = _SAME_STATE * in_Ah
    # These pairs have a row for the cycle's beginning and one for its end.
    edges = np.array([first, np.append(first[1:], len(loads.pieces))])
    last = loads.last_before(edges, _PAST_STRAYS * slack_Ah)
    turns = loads.turn_before(last)
    turned = loads.last_before(turns[1], _PAST_STRAYS * slack_Ah)
    window_V = np.abs(loads.end_V[last[1]] - loads.end_V[turned])

    # Whatever the current, the same charge from a like turning point leads to the same state.
    same_charge = np.ptp(loads.net_Ah[edges] - loads.net_Ah[turns], axis=0) <= slack_Ah
    repeated = same_charge & loads.end_alike(turns, slack_Ah, window_V)

    # No load shows where a log's first began, so it must go all the way: to empty, or back to full.
    is_first = (loads.moved_Ah[first] < _STUB * in_Ah) & np.isfinite(capacity_Ah)
    apart = np.ptp(loads.rested_V(edges), axis=0) / np.fmax(window_V, 1e-9)
    took_enough = (out_Ah > _REFILLS * in_Ah) | (
        in_Ah > _REFILLS * np.append(capacity_Ah[1:], np.nan)
    )
    went_all_the_way = (loads.direction[last[1]] < 0) | (took_enough & ~(apart > SAME_VOLTAGE))

    # More out than in is put down to the sensors only if the two ends themselves are alike.
    likely = (repeated | (is_first & went_all_the_way)) & (out_Ah <= in_Ah + slack_Ah)
    closed: Bools = loads.end_alike(edges, slack_Ah, window_V) | likely
    return closed & (out_Ah > slack_Ah) & (out_Ah < _HIGHEST_RATIO * in_Ah) & ~cycles.broken


def _before_each(values: Floats) -> Floats:
    return np.cumsum(np.append(0.0, values))
