"""The rows that the regression sees, and the model's states at them."""

from dataclasses import dataclass

import numpy as np

from cellbench.estimation.cell.circuit import Circuit, RcPair
from cellbench.estimation.cell.fitting.stretches import Stretch
from cellbench.estimation.cell.fitting.tracks import SocTrack, kind_of
from cellbench.estimation.cell.kernels import RunningModel, start_model, step_over
from cellbench.estimation.cell.noise import generic_noise
from cellbench.estimation.cell.ocv import generic_ocv
from cellbench.estimation.cell.tables import FIRST_RC, HYSTERESIS, Tables, build_tables
from cellbench.estimation.core.arrays import Floats, Ints
from cellbench.estimation.core.jit import kernel
from cellbench.estimation.logs.timeline import Intervals, Timeline

TIME_CONSTANTS_S = (2.0, 10.0, 60.0, 400.0)
_MAX_ROWS = 48_000
_MAX_ROWS_A_TRACK = 5_000
_READINGS_A_SWEEP = 1200.0
"""What a whole discharge weighs against the priors, however often it was sampled."""
_WEIGHTS = {"slow": 0.3, "pulse": 0.1}
"""Brief pulses and their long rests would outvote the sustained loads that a model is used on."""
_SETTLING_S = 300.0


@dataclass(frozen=True, eq=False)
class Observations:
    track: Ints
    weight: Floats
    soc: Floats
    charged: Floats
    """The share of the capacity that has gone in at the cell's coulombic efficiency."""
    temperature_C: Floats
    voltage_V: Floats
    current_A: Floats
    hysteresis: Floats
    lagged_A: Floats
    """[row, RC pair]"""

    def only(self, rows: Ints) -> "Observations":
        return Observations(*(column[rows] for column in vars(self).values()))


class Sampler:
    """Picks rows in proportion to what they tell, so that long rests do not outvote the rest."""

    def __init__(self, tracks: list[SocTrack], capacity_Ah: float) -> None:
        self._capacity_Ah = capacity_Ah
        count = min(_MAX_ROWS // len(tracks), _MAX_ROWS_A_TRACK)
        self.picks = [self._pick(track, count) for track in tracks]

    def _pick(self, track: SocTrack, count: int) -> tuple[Ints, Floats]:
        rows = track.rows
        fast_A = _states(rows, self._capacity_Ah, 0.0, 0.0)[:, FIRST_RC + 1]
        activity = np.maximum(np.abs(rows.current_A), np.abs(fast_A)) / rows.typical_current_A
        worth = np.clip(rows.dt_s, 1e-3, 60.0) * (0.15 + np.minimum(3 * activity, 1.0))
        if track.hysteresis0 == 0:
            # What the cell did before the log began still shows for a while.
            worth *= 1.05 - np.exp(-np.cumsum(rows.dt_s) / _SETTLING_S)
        worth = np.cumsum(np.where(np.isfinite(rows.voltage_V), worth, 0.0))
        marks = (np.arange(count) + 0.5) / count * worth[-1]
        picked, repeats = np.unique(np.searchsorted(worth, marks), return_counts=True)
        sweeps = min(np.abs(rows.moved_Ah).sum(), 1.5 * np.ptp(rows.charge_Ah)) / self._capacity_Ah
        weight = _WEIGHTS.get(kind_of([track], self._capacity_Ah), 1.0)
        total = _READINGS_A_SWEEP * max(sweeps, 0.05) * weight
        return picked, total * repeats / count

    def observe(self, tracks: list[SocTrack], efficiency: float, rate: float) -> Observations:
        """The picked rows, for a coulombic efficiency and a hysteresis rate."""
        parts = []
        for number, (track, (picked, weight)) in enumerate(zip(tracks, self.picks, strict=True)):
            rows = track.rows
            states = _states(rows, self._capacity_Ah, rate, track.hysteresis0)[picked]
            charged = np.cumsum(np.maximum(rows.moved_Ah, 0)) / self._capacity_Ah
            parts.append(
                (
                    np.full(len(picked), number),
                    weight,
                    track.soc(self._capacity_Ah, efficiency)[picked],
                    charged[picked] * (track.closure is None),
                    rows.temperature_C[picked],
                    rows.voltage_V[picked],
                    rows.current_A[picked],
                    states[:, HYSTERESIS],
                    states[:, FIRST_RC:],
                )
            )
        return Observations(*(np.concatenate(column) for column in zip(*parts, strict=True)))


def _states(rows: Stretch, capacity_Ah: float, rate: float, hysteresis0: float) -> Floats:
    """The states follow from the current alone, whatever the resistances turn out to be."""
    pairs = tuple(RcPair(resistance_ohm=0.0, time_constant_s=each) for each in TIME_CONSTANTS_S)
    circuit = Circuit(resistance_ohm=0.0, hysteresis_rate=rate, rc=pairs)
    noise = generic_noise(capacity_Ah, 1.0, ocv_known=False)
    tables = build_tables(generic_ocv(0.0, 1.0), circuit, noise, 1.0)
    running = start_model(tables, 0.0, hysteresis0)
    states = np.empty((len(rows), len(running.state)))
    intervals = Timeline(capacity_Ah).advance(rows.samples())
    _follow(tables, capacity_Ah, intervals, rows.current_A, running, states)
    return states


@kernel
def _follow(
    tables: Tables,
    capacity_Ah: float,
    intervals: Intervals,
    current_A: Floats,
    running: RunningModel,
    states: Floats,
) -> None:
    state, parameters, decay = running
    dt_s, _, _, mean_A, held_s = intervals
    for row in range(len(dt_s)):
        flowed = mean_A[row], current_A[row], held_s[row]
        step_over(tables, parameters, state, flowed, dt_s[row], capacity_Ah, decay)
        for index in range(len(state)):
            states[row, index] = state[index]
