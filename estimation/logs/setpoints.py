"""Which discharges were ended by a set charge or time, and so say nothing of what the cell holds.

One that stops short of where the cell is known to go must show that a voltage ended it: that
voltage stays while the charge changes, or it is a round one while the depth is not.
"""

from collections.abc import Iterator

import numpy as np

from cellbench.estimation.core.arrays import Bools, Ints
from cellbench.estimation.logs.conventions import SAME_VOLTAGE
from cellbench.estimation.logs.discharges import Conditions
from cellbench.estimation.logs.known import Known
from cellbench.estimation.logs.spans import Spans

# Shares of a discharge's charge: what a setpoint repeats within, and what is no chance.
_REPEATS, _CLEARLY = 0.002, 0.01
# What ends the discharges changes so many times less than what follows from it. A knee magnifies
# the voltage's changes.
_STEADIER_VOLTAGE, _STEADIER_CHARGE = 3.0, 9.0
# Times the mean slope. A drive cycle's lowest voltage depends on the peak that it ends in.
_UNSTEADY_STEEPNESS = 20.0
# Cut-offs are typed in such steps. The last row is read so exactly, and may be this late.
_ROUND_V, _READING_V, _LATE_S = 0.05, 0.002, 1.0
# Depths are typed in whole per cent, and met so exactly.
_ROUND_DEPTH, _DEPTH_ERROR = 0.01, 0.0005


def ended_on_setpoint(
    spans: Spans, conditions: Conditions, among: Bools, window_V: float, known: Known
) -> Bools:
    """Has a value for each of `among`."""
    found = np.zeros(among.sum(), np.bool_)
    if not len(found):
        return found
    ends = _Ends(spans, conditions, among, SAME_VOLTAGE * window_V)
    doubted = outdone = ends.outdone()
    # A pack's weakest cell may end its discharge, at any voltage of the whole.
    if not known.is_pack:
        doubted = outdone | ends.above(known.voltage_min_V)
        for stretch in ends.stretches(~(ends.cut_off_V <= known.voltage_min_V + ends.alike_V)):
            found[stretch] = ends.drift_at_one_charge(stretch, _CLEARLY)
    for stretch in ends.stretches(doubted):
        is_alone = len(stretch) == 1 and not outdone[stretch[0]]
        found[stretch] |= not ends.show_a_cut_off(stretch, is_alone)
    return found


class _Ends:
    def __init__(self, spans: Spans, conditions: Conditions, among: Bools, alike_V: float) -> None:
        self.cut_off_V, self.alike_V = conditions.cut_off_V[among], alike_V
        self._out_Ah, self._overshoot_V = -spans.net_Ah[among], conditions.overshoot_V[among]
        steepness = np.nan_to_num(conditions.steepness[among], nan=_UNSTEADY_STEEPNESS)
        # What the voltage would fall at its last slope over as much charge again.
        self._slope_V = np.fmax(steepness * (spans.start_voltage_V[among] - self.cut_off_V), 1e-9)
        self._duration_s = np.fmax((spans.end_s - spans.start_s)[among], _LATE_S)
        self._rows = (spans.stop_row - spans.first_row)[among]
        self._is_higher = self.above(np.fmin.reduce(self.cut_off_V + self._overshoot_V))
        # What the last and the next of those that go deepest gave.
        deepest_Ah = np.pad(self._out_Ah[~self._is_higher], 1, constant_values=np.nan)
        passed = np.cumsum(~self._is_higher)
        self._last_deep_Ah, self._next_deep_Ah = deepest_Ah[passed], deepest_Ah[passed + 1]

    def above(self, voltage_V: float) -> Bools:
        """By enough to leave charge behind."""
        found: Bools = self.cut_off_V - voltage_V > np.fmax(self.alike_V, _CLEARLY * self._slope_V)
        return found

    def outdone(self) -> Bools:
        """Others go deeper, and the last or the next of those gave more."""
        most_Ah = np.fmax(self._last_deep_Ah, self._next_deep_Ah)
        found: Bools = self._is_higher & (self._out_Ah < (1 - _CLEARLY) * most_Ah)
        return found

    def stretches(self, chosen: Bools) -> Iterator[Ints]:
        """Of chosen ones in a row, each of which ends like the one before in charge or voltage."""
        alike = np.abs(np.diff(np.log(self._out_Ah))) <= _REPEATS
        alike |= np.abs(np.diff(self.cut_off_V)) <= self.alike_V
        breaks = np.flatnonzero(~(alike & chosen[1:] & chosen[:-1])) + 1
        return (each for each in np.split(np.arange(len(chosen)), breaks) if chosen[each[0]])

    def drift_at_one_charge(self, stretch: Ints, least: float) -> bool:
        """Whether their end voltage moves by the worth of that share of the charge, or more."""
        chance_V = max(2 * _READING_V, self._overshoot_V[stretch].max())
        if len(stretch) < 3 or np.ptp(self.cut_off_V[stretch]) <= chance_V:
            return False
        by_charge, by_voltage = self._spreads(stretch)
        return by_voltage > max(least, _STEADIER_CHARGE * by_charge)

    def show_a_cut_off(self, stretch: Ints, is_alone: bool) -> bool:
        """One that nothing else speaks against may have ended a whole row late."""
        by_charge, by_voltage = self._spreads(stretch)
        if by_charge > max(_REPEATS, _STEADIER_VOLTAGE * by_voltage):
            return True
        if self.drift_at_one_charge(stretch, _REPEATS) or self._have_a_round_depth(stretch):
            return False
        end_V = self.cut_off_V[stretch]
        late = np.fmax(_LATE_S / self._duration_s[stretch], is_alone / self._rows[stretch])
        late_V = np.max(late * self._slope_V[stretch])
        if by_voltage <= _STEADIER_CHARGE * by_charge:
            # The highest of them overshot the least, by about as much as lies between two.
            late_V = max(late_V, np.ptp(end_V) / len(stretch))
        return bool((_READING_V - end_V.max()) % _ROUND_V <= 2 * _READING_V + late_V)

    def _have_a_round_depth(self, stretch: Ints) -> bool:
        depth = self._out_Ah[stretch] / self._last_deep_Ah[stretch]
        off = np.abs(depth - _ROUND_DEPTH * np.round(depth / _ROUND_DEPTH))
        return bool((self._is_higher[stretch] & (off <= _DEPTH_ERROR)).all())

    def _spreads(self, stretch: Ints) -> tuple[float, float]:
        """Of the charges and of the end voltages, both as shares of the charge."""
        by_voltage = np.ptp(self.cut_off_V[stretch]) / np.median(self._slope_V[stretch])
        return float(np.ptp(np.log(self._out_Ah[stretch]))), float(by_voltage)
