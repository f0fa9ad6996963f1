"""Giving every row of the logs an SOC, by counting charge from the moments at which it is known."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import groupby, pairwise

import numpy as np
from scipy.optimize import nnls
from scipy.signal import lfilter

from cellbench.estimation.cell.fitting.axis import Axis
from cellbench.estimation.cell.fitting.given import Given
from cellbench.estimation.cell.fitting.grids import OCV_SOC
from cellbench.estimation.cell.fitting.stretches import MIN_ROWS, Stretch
from cellbench.estimation.cell.fitting.sweeps import Sweep
from cellbench.estimation.cell.fitting.tracks import (
    REST_C_RATE,
    SocTrack,
    rest_voltage,
    tapered,
    usual_hysteresis,
)
from cellbench.estimation.core.arrays import Floats

_MAX_TRACKS = 120
_NEARLY_FULL = 0.98
_COUNT_HOLDS, _WORST_COUNT = 3.0, 0.25
"""In capacities: how far a count is carried, and by how much it may then be off."""
_TELLING = 0.002
"""Of the voltage: less is lost in the hysteresis."""


class Aligner:
    """Places logs on the SOC axis that the reference sweep defines."""

    def __init__(self, reference: Sweep, curve_V: Floats, axis: Axis, given: Given) -> None:
        self._reference, self._given = reference, given
        self._capacity_Ah, self._top_soc = axis.capacity_Ah, axis.top_soc
        self._curve_V = curve_V
        self._full_V = (curve_V[-1] + np.interp(0.96, OCV_SOC, curve_V)) / 2

    def tracks(self, sweeps: list[Sweep]) -> list[SocTrack]:
        found = [
            track
            for _, own in groupby(sweeps, key=lambda sweep: id(sweep.whole))
            for track in self._tracks_of_stretch(list(own))
        ]
        best = sorted(found, key=lambda track: -np.ptp(track.rows.charge_Ah))[:_MAX_TRACKS]
        return [track for track in found if track in best]

    def _tracks_of_stretch(self, sweeps: list[Sweep]) -> Iterator[SocTrack]:
        whole, reference = sweeps[0].whole, self._reference
        given_soc = self._given.start_of(whole)
        if self._top_soc < _NEARLY_FULL:
            # Nothing tells the voltage of a full cell, so the count runs through.
            yield from self._counted_through(whole, given_soc)
            return
        tops = {sweep.start: self._starts_full(sweep) for sweep in sweeps if not sweep.charges}
        last = len(whole) - 1
        tops.setdefault(0, False)
        tops[last] = sweeps[-1].charges and self._ends_full(whole)
        tops = self._by_the_count(whole, tops, given_soc)
        if reference in sweeps:
            tops[reference.start + (len(reference.rows) - 1) * reference.charges] = True
        for start, stop in pairwise(sorted(tops)):
            rows = whole.part(start, stop + 1)
            if not (
                self._informs(rows) or (reference in sweeps and start <= reference.start < stop)
            ):
                continue
            if start or given_soc is None:
                yield self._track(rows, tops[start], tops[stop])
            elif given_soc == 1:
                yield self._track(rows, True, tops[stop])
            else:
                yield _starting_at(given_soc, rows)

    def _by_the_count(
        self, whole: Stretch, tops: dict[int, bool], given_soc: float | None
    ) -> dict[int, bool]:
        """Drops the turns that a recent count puts well below full, so that it runs on there.

        On a plateau the voltage cannot place them, and a part charge may rest as if full.
        """
        moved = np.cumsum(np.abs(whole.moved_Ah)) / self._capacity_Ah
        kept: dict[int, bool] = {}
        known = None if given_soc is None else (0, given_soc)
        for row, full in sorted(tops.items()):
            if known and row and moved[row] - moved[known[0]] < _COUNT_HOLDS:
                counted_Ah = whole.charge_Ah[row] - whole.charge_Ah[known[0]]
                if 1 - known[1] - counted_Ah / self._capacity_Ah > _WORST_COUNT:
                    continue
            kept[row] = full
            if row or given_soc is None:
                known = (row, 1.0) if full else None
        return {len(whole) - 1: False} | kept

    def _counted_through(self, whole: Stretch, given_soc: float | None) -> Iterator[SocTrack]:
        reference = self._reference
        if given_soc is not None:
            yield _starting_at(given_soc, whole)
        elif whole is reference.whole:
            top_Ah = whole.charge_Ah[reference.start + np.argmax(reference.rows.charge_Ah)]
            yield _starting_at(self._top_soc - top_Ah / self._capacity_Ah, whole)
        elif self._informs(whole) and self._rests_at_top(whole):
            yield _starting_at(self._top_soc, whole)
        elif self._informs(whole):
            yield SocTrack(whole, self._search_start(whole), anchored=False)

    def _rests_at_top(self, rows: Stretch) -> bool:
        """Whether it begins where the reference does, and the curve is steep enough to tell."""
        top_V, lower_V = np.interp([self._top_soc, self._top_soc - 0.02], OCV_SOC, self._curve_V)
        apart_V = abs(rest_voltage(rows, self._capacity_Ah) - top_V)
        return bool(top_V - lower_V > max(apart_V, _TELLING * top_V))

    def _informs(self, rows: Stretch) -> bool:
        loaded = np.abs(rows.current_A).max() > REST_C_RATE * self._capacity_Ah
        return bool(loaded and np.isfinite(rows.voltage_V).sum() >= MIN_ROWS)

    def _track(self, rows: Stretch, starts_full: bool, ends_full: bool) -> SocTrack:
        if not (starts_full or ends_full):
            return SocTrack(rows, self._search_start(rows), anchored=False)
        in_Ah = rows.moved_Ah[rows.moved_Ah > 0].sum()
        out_Ah = in_Ah - rows.charge_Ah[-1]
        if starts_full:
            track = SocTrack(rows, 1.0, anchored=True, hysteresis0=1.0)
            closes = ends_full and 0.6 * in_Ah < out_Ah < 1.4 * in_Ah
            return replace(track, closure=out_Ah / in_Ah) if closes else track
        soc0 = 1 - rows.charge_Ah[-1] / self._capacity_Ah
        lowest = soc0 + rows.charge_Ah.min() / self._capacity_Ah
        starts_empty = rest_voltage(rows, self._capacity_Ah) < np.interp(
            0.02, OCV_SOC, self._curve_V
        )
        if lowest < 0 or (starts_empty and lowest < 0.3):
            depth = -rows.charge_Ah.min() / self._capacity_Ah
            closure = (out_Ah + (1 - depth) * self._capacity_Ah) / in_Ah
            return SocTrack(rows, depth, True, closure, hysteresis0=-1.0 if depth < 0.02 else 0.0)
        return SocTrack(rows, soc0, anchored=True, closure=None)

    def _starts_full(self, sweep: Sweep) -> bool:
        if sweep.start and not tapered(sweep.whole.part(0, sweep.start + 1), self._capacity_Ah):
            return False
        return bool(rest_voltage(sweep.rows, self._capacity_Ah) >= self._full_V)

    def _ends_full(self, rows: Stretch) -> bool:
        last = np.flatnonzero(rows.current_A > 0.5 * REST_C_RATE * self._capacity_Ah)[-5:]
        peak_V = np.fmax.reduce(rows.voltage_V[last], initial=-np.inf)
        return tapered(rows, self._capacity_Ah) and bool(peak_V >= self._curve_V[-1] * 0.995)

    def _search_start(self, rows: Stretch) -> float:
        """The start at which the rough OCV and a few positive resistances fit best."""
        known = np.flatnonzero(np.isfinite(rows.voltage_V))
        picked = known[:: len(known) // 1500 + 1]
        moved = rows.charge_Ah / self._capacity_Ah
        usual_dt_s = max(float(np.median(rows.dt_s)), 1e-3)
        kept = np.exp(-usual_dt_s / np.array([20.0, 300.0]))
        lagged = [lfilter([1 - each], [1, -each], rows.current_A) for each in kept]
        design = np.column_stack([rows.current_A, *lagged])[picked]
        lowest = min(-moved.min(), 1 - moved.max())
        starts = np.linspace(lowest, 1 - moved.max(), 101)
        misfits = [
            nnls(design, rows.voltage_V[picked] - np.interp(soc, OCV_SOC, self._curve_V))[1]
            for soc in starts[:, None] + moved[picked]
        ]
        return float(starts[np.argmin(misfits)])


def _starting_at(soc: float, rows: Stretch) -> SocTrack:
    return SocTrack(rows, soc, anchored=True, hysteresis0=usual_hysteresis(soc))
