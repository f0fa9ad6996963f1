"""R0, R1, C1 and the OCV of a one-RC circuit, learnt row by row without a cell model.

With a = exp(−Δt / R1·C1) and a row's current flowing in the interval that it ends,

    v[k] − v[k−1] = (R0 + (1 − a)·R1)·(i[k] − i[k−1]) + (1 − a)·(R0 + R1)·i[k−1]
                    − (1 − a)·v[k−1] + (1 − a)·OCV

which is linear in four unknowns. It is Tunga's equation, arranged so that the regressors are
nearly independent. He takes the OCV as constant, so its fall under load passes for a larger R1.
RLS therefore has a fifth unknown, the OCV's slope over charge, which moves the fourth along.
"""

import math
from typing import NamedTuple

import numpy as np

from cellbench.estimation.core.arrays import Floats
from cellbench.estimation.core.errors import InputError
from cellbench.estimation.core.jit import kernel
from cellbench.estimation.core.records import Record
from cellbench.estimation.core.samples import Samples
from cellbench.estimation.filters.kernels import update_scalar
from cellbench.estimation.logs.ledger import Ledger

# Intervals further than this share from the step belong to another value of a, and are skipped.
_STEP_TOLERANCE = 0.2
# Learning stops this many rows after the current last moved by this share of its scale. From a
# steady current there is nothing to learn, and forgetting would wind the covariance up.
_EXCITED_ROWS = 120
_EXCITING = 0.02
# The unit of the voltage regressor, as a share of the first voltage: about one overpotential.
_VOLTAGE_SCALE = 0.01
_FIRST_VARIANCE = 1e4
# The OCV's change in one row is this much smaller than the other terms.
_SLOPE_SHARE = 0.01
# LMS measures the voltage from its recent mean, or it could not tell the last two terms apart.
_CENTRE_ROWS = 50.0

_UNKNOWNS = 5


class Circuits(NamedTuple):
    """For each row. NaN while the unknowns describe no circuit."""

    series_ohm: Floats
    rc_ohm: Floats
    rc_F: Floats
    ocv_V: Floats


class _Tally(Record):
    step_s: float
    scale_A: float
    gain: float
    forgetting: float
    time_s: float = math.nan
    last_V: float = math.nan
    last_A: float = math.nan
    centre_V: float = math.nan
    scale_V: float = math.nan
    quiet_rows: int = _EXCITED_ROWS
    unknowns: Floats = np.zeros(_UNKNOWNS)


class _OnlineCircuit:
    def __init__(self, step_s: float, scale_A: float, gain: float, forgetting: float) -> None:
        if not (0 < step_s < math.inf and 0 < scale_A < math.inf):
            raise InputError("The time step and the scale of the current must be above zero.")
        self._tally = _Tally(step_s=step_s, scale_A=scale_A, gain=gain, forgetting=forgetting)
        self.covariance = _FIRST_VARIANCE * np.diag([1, 1, 1, 1, _SLOPE_SHARE**2])

    def update(self, samples: Samples) -> Circuits:
        out = Circuits(*np.full((4, len(samples)), np.nan))
        measured = samples.time_s, samples.voltage_V, samples.current_A
        _learn(self._tally, self.covariance, *measured, out)
        return out


class LmsCircuit(_OnlineCircuit):
    """Least mean squares, normalised so that any `gain` between 0 and 2 is stable."""

    def __init__(self, step_s: float, scale_A: float, gain: float = 0.2) -> None:
        if not 0 < gain < 2:
            raise InputError(f"The LMS gain must be between 0 and 2, not {gain:g}.")
        super().__init__(step_s, scale_A, gain, forgetting=1)


class RlsCircuit(_OnlineCircuit):
    """Recursive least squares that remembers about 1 / (1 − `forgetting`) rows."""

    def __init__(self, step_s: float, scale_A: float, forgetting: float = 0.995) -> None:
        if not 0 < forgetting <= 1:
            raise InputError(f"The forgetting factor must be within 0 to 1, not {forgetting:g}.")
        super().__init__(step_s, scale_A, 0, forgetting)


def usual_step_s(ledger: Ledger) -> float:
    """The interval at which a log records changes of the current. NaN if it has none."""
    changes = np.abs(np.diff(ledger.current_A)) > _EXCITING * ledger.working_current_A
    intervals_s = np.sort(ledger.interval_s[1:][changes & (ledger.interval_s[1:] > 0)])
    return float(intervals_s[len(intervals_s) // 2]) if len(intervals_s) else math.nan


@kernel
def _learn(
    tally: _Tally,
    covariance: Floats,
    time_s: Floats,
    voltage_V: Floats,
    current_A: Floats,
    out: Circuits,
) -> None:
    step_s, scale_A, gain, unknowns = tally.step_s, tally.scale_A, tally.gain, tally.unknowns
    regressors, work = np.zeros(_UNKNOWNS), np.empty(2 * _UNKNOWNS)
    for row in range(len(time_s)):
        volts, amps = voltage_V[row], current_A[row]
        if math.isnan(tally.centre_V) and 0 < abs(volts) < math.inf:
            tally.centre_V, tally.scale_V = volts, _VOLTAGE_SCALE * abs(volts)
        regressors[0] = (amps - tally.last_A) / scale_A
        regressors[1] = tally.last_A / scale_A
        regressors[2] = (tally.last_V - tally.centre_V) / tally.scale_V
        regressors[3] = 1.0
        miss_V, size = volts - tally.last_V, 0.0
        for index in range(4):
            miss_V -= unknowns[index] * regressors[index]
            size += regressors[index] ** 2
        on_step = abs(time_s[row] - tally.time_s - step_s) <= _STEP_TOLERANCE * step_s
        tally.quiet_rows = 0 if abs(regressors[0]) > _EXCITING else tally.quiet_rows + 1
        if on_step and math.isfinite(miss_V):
            if tally.quiet_rows >= _EXCITED_ROWS:
                # The circuit is held, and the OCV alone follows.
                unknowns[3] += miss_V / _CENTRE_ROWS
            elif gain > 0:
                for index in range(4):
                    unknowns[index] += gain * miss_V * regressors[index] / size
            else:
                _forget(covariance, tally.forgetting)
                update_scalar(unknowns, covariance, regressors, miss_V, 1.0, work)
                _move_ocv(unknowns, covariance, amps / scale_A)
            if gain > 0:
                tally.centre_V += regressors[2] * tally.scale_V / _CENTRE_ROWS
                unknowns[3] += unknowns[2] * regressors[2] / _CENTRE_ROWS
        tally.time_s, tally.last_V, tally.last_A = time_s[row], volts, amps
        relaxed = -unknowns[2] / tally.scale_V
        if 0 < relaxed < 1:
            total_ohm = (unknowns[1] - unknowns[4] / relaxed) / scale_A / relaxed
            series_ohm = (unknowns[0] - unknowns[1]) / scale_A / (1 - relaxed)
            if 0 < series_ohm < total_ohm:
                out.series_ohm[row], out.rc_ohm[row] = series_ohm, total_ohm - series_ohm
                out.rc_F[row] = -step_s / math.log(1 - relaxed) / out.rc_ohm[row]
                out.ocv_V[row] = tally.centre_V + unknowns[3] / relaxed


@kernel
def _forget(covariance: Floats, forgetting: float) -> None:
    """Never beyond the first uncertainty, whatever the current leaves unexplored."""
    trace = covariance[0, 0] + covariance[1, 1] + covariance[2, 2] + covariance[3, 3]
    trace += covariance[4, 4] / _SLOPE_SHARE**2
    if trace < _UNKNOWNS * _FIRST_VARIANCE * forgetting:
        for i in range(_UNKNOWNS):
            for j in range(_UNKNOWNS):
                covariance[i, j] /= forgetting


@kernel
def _move_ocv(unknowns: Floats, covariance: Floats, charge: float) -> None:
    unknowns[3] += charge * unknowns[4]
    for index in range(_UNKNOWNS):
        covariance[3, index] += charge * covariance[4, index]
    for index in range(_UNKNOWNS):
        covariance[index, 3] += charge * covariance[index, 4]
