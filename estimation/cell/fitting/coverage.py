"""Which currents, temperatures and SOCs the logs showed to the fit."""

from collections.abc import Collection, Iterable

import numpy as np

from cellbench.estimation.cell.fitting.regression import significant
from cellbench.estimation.cell.fitting.tracks import SocTrack, changes_load
from cellbench.estimation.cell.model import Cell
from cellbench.estimation.cell.scope import Scope
from cellbench.estimation.core.arrays import Floats
from cellbench.estimation.core.samples import Samples

_MEAN_OVER_S = 60.0
_LONG_CHARGE = 0.3
"""Of the capacity, at a stretch. The braking of a drive cycle never turns the hysteresis."""


def measure_scope(
    cell: Cell, tracks: Collection[SocTrack], logs: Iterable[Samples], capacity_std: float
) -> Scope:
    socs = [track.soc(cell.capacity_Ah, cell.coulombic_efficiency) for track in tracks]
    soc = np.concatenate(socs)
    lowest_soc, highest_soc = np.clip([soc.min(), soc.max()], 0, 1).round(3).tolist()
    c_rate = np.concatenate([_minute_means_A(track) for track in tracks]) / cell.capacity_Ah
    longest_charge = max(np.max(each - np.minimum.accumulate(each)) for each in socs)
    return Scope(
        *_temperature_range(tracks, cell.capacity_Ah),
        *_range_throughout(c_rate, (soc - soc.min()) / np.ptp(soc)),
        lowest_soc,
        highest_soc,
        saw_temperature=float(any(np.isfinite(log.temperature_or_ambient_C).any() for log in logs)),
        saw_pulses=float(any(changes_load(track, cell.capacity_Ah) for track in tracks)),
        saw_charge=float(longest_charge >= _LONG_CHARGE),
        capacity_std=significant(capacity_std, 2),
    )


def _temperature_range(tracks: Collection[SocTrack], capacity_Ah: float) -> tuple[float, float]:
    """Where the resistances were measured: under the larger loads of the logs."""
    loaded_A = min(0.3 * max(track.rows.typical_current_A for track in tracks), 0.1 * capacity_Ah)
    loaded_C = np.concatenate(
        [track.rows.temperature_C[np.abs(track.rows.current_A) >= loaded_A] for track in tracks]
    )
    coldest_C, warmest_C = np.percentile(loaded_C, [0.5, 99.5]).round(1).tolist()
    return coldest_C, warmest_C


def _minute_means_A(track: SocTrack) -> Floats:
    time_s, charge_Ah = np.cumsum(track.rows.dt_s), track.rows.charge_Ah
    moved_Ah: Floats = charge_Ah - np.interp(time_s - _MEAN_OVER_S, time_s, charge_Ah)
    return 3600 * moved_Ah / _MEAN_OVER_S


def _range_throughout(c_rate: Floats, place: Floats) -> tuple[float, float]:
    """The range that each of the three middle fifths of `place`, from 0 to 1, has seen."""
    fifths = [c_rate[np.floor(5 * place) == fifth] for fifth in (1, 2, 3)]
    fifths = [each for each in fifths if each.size] or [c_rate]
    ends = max(each.min() for each in fifths), min(each.max() for each in fifths)
    lowest, highest = sorted(round(float(end), 2) + 0.0 for end in ends)
    return lowest, highest
