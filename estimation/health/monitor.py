"""The default health monitor: counted capacities where there are any, the ensemble in between."""

import math

import numpy as np

from cellbench.estimation.cell.model import Cell
from cellbench.estimation.core import columns
from cellbench.estimation.core.alarms import Alarm, AlarmKind, Severity
from cellbench.estimation.core.arrays import Floats
from cellbench.estimation.core.findings import Findings
from cellbench.estimation.core.jit import kernel
from cellbench.estimation.core.samples import Samples
from cellbench.estimation.health import labels
from cellbench.estimation.health.capacity_bank import CapacityBank, grid_columns
from cellbench.estimation.health.ensemble import state as inner
from cellbench.estimation.health.ensemble.state import FADE_STD
from cellbench.estimation.health.latch import Latch

# The alarm is raised below the first SOH, if that is 2σ below the second, where it ends again.
_LOSS_SOH, _SOUND_SOH = 0.9, 0.95
# The other estimators take this capacity on trust, so the ensemble is allowed a further error of
# this much SOC over the range that it has seen.
_CAUTION = 0.02
# Until a count is sure, the cell file's capacity stands unless it is this many σ off. The
# SOC estimate suffers more from a capacity that wanders than from one that is slightly wrong.
_DOUBTED, _REFUTED = 2.5, 3.5
# Calendar ageing and recovery in a pause: a σ of 1 % in ten days.
_VARIANCE_PER_S = 0.01**2 / 864000

# The count that the estimate rests on, its variance, the drift's since, the ensemble's SOH then,
# and whether any count was sure: first as settled, then with the discharge still under way.
_SOH, _VARIANCE, _DRIFT, _ENSEMBLE_SOH, _SURE = range(5)
_SETTLED, _PRESENT = 0, 5
_NUMBER, _COUNT, _SETTLED_COUNT = range(10, 13)


class HealthMonitor:
    def __init__(self, cell: Cell, soc0: float | None = None) -> None:
        self._capacity_Ah = float(cell.capacity_Ah)
        self._ensemble = CapacityBank(cell, soc0)
        self._loss = Latch()
        self._tally = np.zeros(_SETTLED_COUNT + 1)
        self._tally[[_SETTLED + _SOH, _PRESENT + _SOH, _COUNT, _SETTLED_COUNT]] = math.nan

    def update(self, samples: Samples) -> Findings:
        ensemble = self._ensemble.estimate(samples)
        out = np.empty((3, len(samples)))
        _combine(
            self._tally,
            ensemble.intervals.dt_s,
            np.where(ensemble.intervals.gap, 0.0, samples.current_A / self._capacity_Ah),
            ensemble.rows[inner.SOH],
            np.sqrt(ensemble.soh_std**2 + (_CAUTION / (ensemble.lasting.span + 0.1)) ** 2),
            *ensemble.counts,
            out,
        )
        soh, soh_std, counted = out
        alarms = self._loss.update(
            samples.time_s,
            raised=(soh < _LOSS_SOH) & (soh + 2 * soh_std < _SOUND_SOH),
            cleared=(soh > _SOUND_SOH),
            describe=lambda row, *times_s: self._alarm(soh[row], soh_std[row], *times_s),
        )
        found = {
            columns.CAPACITY: soh * self._capacity_Ah,
            columns.CAPACITY_STD: soh_std * self._capacity_Ah,
            labels.SOH: soh,
            labels.COUNTED_CAPACITY: counted * self._capacity_Ah,
            labels.RESISTANCE: ensemble.resistance_ohm,
        }
        return Findings(found | grid_columns(ensemble), alarms)

    def _alarm(self, soh: float, soh_std: float, time_s: float, onset_s: float) -> Alarm:
        full_Ah = self._capacity_Ah
        return Alarm(
            AlarmKind.CAPACITY_LOSS,
            "health",
            time_s,
            onset_s,
            Severity.WARNING,
            f"The capacity is {soh * full_Ah:.4g} ± {2 * soh_std * full_Ah:.2g} Ah, "
            f"{soh:.0%} of the cell file's {full_Ah:.4g} Ah.",
            "A current sensor that reads low looks the same. Check the current against a "
            "meter, then run a capacity test.",
            alternatives=(AlarmKind.CURRENT_SENSOR,),
        )


@kernel
def _combine(
    tally: Floats,
    dt_s: Floats,
    c_rate: Floats,
    ensemble_soh: Floats,
    ensemble_std: Floats,
    count: Floats,
    count_std: Floats,
    count_sure: Floats,
    count_number: Floats,
    out: Floats,
) -> None:
    for row in range(len(dt_s)):
        passed = abs(c_rate[row]) * dt_s[row] / 3600.0 if math.isfinite(c_rate[row]) else 0.0
        growth = FADE_STD**2 * passed + _VARIANCE_PER_S * dt_s[row]
        tally[_SETTLED + _DRIFT] += growth
        tally[_PRESENT + _DRIFT] += growth
        if count_number[row] != tally[_NUMBER]:
            if math.isfinite(tally[_COUNT]):
                tally[_SETTLED_COUNT] = tally[_COUNT]
            tally[_NUMBER], tally[_COUNT] = count_number[row], math.nan
            for index in range(_PRESENT):
                tally[_SETTLED + index] = tally[_PRESENT + index]
        if count[row] != tally[_COUNT]:
            tally[_COUNT] = count[row]
            for index in range(_PRESENT):
                tally[_PRESENT + index] = tally[_SETTLED + index]
            if math.isfinite(count[row]):
                _take_count(
                    tally,
                    ensemble_soh[row],
                    ensemble_std[row],
                    count[row],
                    count_std[row],
                    count_sure[row],
                )
        soh, variance = _carried_on(tally, ensemble_soh[row], ensemble_std[row])
        sigmas = abs(soh - 1.0) / math.sqrt(variance)
        trust = min(max((sigmas - _DOUBTED) / (_REFUTED - _DOUBTED), tally[_PRESENT + _SURE]), 1.0)
        out[0, row] = 1.0 + trust * (soh - 1.0)
        out[1, row] = math.sqrt(variance + (out[0, row] - soh) ** 2)
        out[2, row] = tally[_COUNT] if math.isfinite(tally[_COUNT]) else tally[_SETTLED_COUNT]


@kernel
def _carried_on(tally: Floats, ensemble_soh: float, ensemble_std: float) -> tuple[float, float]:
    """The last count, moved by more of the ensemble's change since then the older it is.

    Only the change is used, because the ensemble sees the charge that an aged cell still holds at
    its cut-off, which a count does not.
    """
    if math.isnan(tally[_PRESENT + _SOH]):
        return ensemble_soh, ensemble_std**2
    drift = tally[_PRESENT + _DRIFT]
    gain = drift / (drift + 2 * ensemble_std**2)
    change = ensemble_soh / tally[_PRESENT + _ENSEMBLE_SOH] - 1.0
    return tally[_PRESENT + _SOH] * (1.0 + gain * change), tally[_PRESENT + _VARIANCE] + drift


@kernel
def _take_count(
    tally: Floats, ensemble_soh: float, ensemble_std: float, count: float, std: float, sure: float
) -> None:
    soh, variance = _carried_on(tally, ensemble_soh, ensemble_std)
    gain = variance / (variance + std**2)
    if sure > 0.0:
        gain = tally[_PRESENT + _SURE] = 1.0
    tally[_PRESENT + _SOH] = soh + gain * (count - soh)
    tally[_PRESENT + _VARIANCE] = gain * std**2
    tally[_PRESENT + _DRIFT] = 0.0
    tally[_PRESENT + _ENSEMBLE_SOH] = ensemble_soh
