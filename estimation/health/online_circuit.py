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
from cellbench.estimation.core.rounding import to_digits
from cellbench.estimation.core.samples import Samples
from cellbench.estimation.filters.kernels import update_scalar
from cellbench.estimation.health import labels
from cellbench.estimation.health.ticks import Ticks, changes_step, ends_a_tick, is_on_step

# Learning stops this long after the current last moved by this share of its scale. From a
# steady current there is nothing to learn, and forgetting would wind the covariance up.
_EXCITED_S = 150.0
EXCITING = 0.02
# The unit of the voltage regressor, as a share of the first voltage: about one overpotential.
_VOLTAGE_SCALE = 0.01
_FIRST_VARIANCE = 1e6
# The OCV's change in one step is this much smaller than the other terms.
_SLOPE_SHARE = 0.01
# LMS measures the voltage from its recent mean, or it could not tell the last two terms apart.
_CENTRE_STEPS = 50.0

# What it takes for RLS to be sure. Over a longer step, or with a faster pair, R1 passes for R0.
_FEWEST_STEPS, _LONGEST_STEP_S, _MOST_RELAXED = 20, 12.0, 0.5
# The widest 2σ, and the largest bias by noise, as shares.
_R0_DOUBT, _PAIR_DOUBT, _MOST_BIAS = 0.1, 0.5, 0.2
# In units of the voltage regressor. Clean data would otherwise vouch for what it never tried.
_LEAST_NOISE = 0.002
# LMS has no measure of its own error, so it is shown where it is this near to RLS.
_AGREEMENT = 0.1

_UNKNOWNS = 5
_JUMP, _LOAD, _VOLTAGE, _LEVEL, _SLOPE = range(_UNKNOWNS)
_R0, _R1, _C1, _OCV = range(4)


class Circuits(NamedTuple):
    """For each row. NaN while the unknowns describe no such part."""

    series_ohm: Floats
    rc_ohm: Floats
    rc_F: Floats
    ocv_V: Floats


class _Tally(Record):
    scale_A: float
    gain: float
    forgetting: float
    ticks: Ticks = Ticks()
    last_V: float = math.nan
    last_A: float = math.nan
    centre_V: float = math.nan
    scale_V: float = math.nan
    quiet_s: float = math.inf
    lms: Floats = np.zeros(_UNKNOWNS)
    rls: Floats = np.zeros(_UNKNOWNS)
    covariance: Floats = np.zeros((_UNKNOWNS, _UNKNOWNS))
    steps: float = 0.0
    squared_misses: float = 0.0
    """RLS's, summed over the `steps` that it remembers."""
    calm_steps: float = 0.0
    calm_misses: float = 0.0
    """The same where the current stood still, so that a miss is noise and not the circuit's."""
    regressors: Floats = np.zeros(_UNKNOWNS)
    work: Floats = np.zeros(2 * _UNKNOWNS)
    found: Floats = np.full((2, 4), np.nan)
    """By LMS and by RLS."""
    shown: Floats = np.full((2, 4), np.nan)


class OnlineCircuits:
    """Causal, with the same result for any split of a log into blocks.

    LMS is normalised, so that any `gain` between 0 and 2 is stable. RLS remembers about
    1 / (1 − `forgetting`) steps.
    """

    def __init__(self, scale_A: float, gain: float = 0.2, forgetting: float = 0.995) -> None:
        if not 0 < scale_A < math.inf:
            raise InputError("The scale of the current must be above zero.")
        if not 0 < gain < 2:
            raise InputError(f"The LMS gain must be between 0 and 2, not {gain:g}.")
        if not 0 < forgetting <= 1:
            raise InputError(f"The forgetting factor must be within 0 to 1, not {forgetting:g}.")
        self._tally = _Tally(scale_A=scale_A, gain=gain, forgetting=forgetting)

    def update(self, samples: Samples) -> dict[str, Floats]:
        """The columns of both methods, with NaN wherever the rows do not bear a figure out."""
        shown = self._run(samples, vetted=True).reshape(len(labels.CIRCUITS), len(samples))
        return dict(zip(labels.CIRCUITS, shown, strict=True))

    def unvetted(self, samples: Samples) -> dict[str, Circuits]:
        """As `update`, but whatever each method holds, right or wrong: to study the methods."""
        found = self._run(samples, vetted=False)
        return {name: Circuits(*each) for name, each in zip(labels.METHODS, found, strict=True)}

    def _run(self, samples: Samples, vetted: bool) -> Floats:
        out = np.empty((2, 4, len(samples)))
        _follow(self._tally, samples.time_s, samples.voltage_V, samples.current_A, vetted, out)
        return out


@kernel
def _follow(
    tally: _Tally, time_s: Floats, voltage_V: Floats, current_A: Floats, vetted: bool, out: Floats
) -> None:
    for row in range(len(time_s)):
        if ends_a_tick(tally.ticks, time_s[row], voltage_V[row], current_A[row]):
            sure_parts = _sure_parts(tally) if _take_tick(tally) else 0
            for part in range(4):
                is_sure = part < sure_parts
                by_lms, by_rls = tally.found[0, part], tally.found[1, part]
                digits, near = 3, _AGREEMENT * by_rls
                if part == _OCV:
                    digits, near = 4, _AGREEMENT * tally.scale_V
                agrees = is_sure and abs(by_lms - by_rls) <= near
                tally.shown[0, part] = to_digits(by_lms, digits) if agrees else math.nan
                tally.shown[1, part] = to_digits(by_rls, digits) if is_sure else math.nan
        for method in range(2):
            for part in range(4):
                out[method, part, row] = (tally.shown if vetted else tally.found)[method, part]


@kernel
def _take_tick(tally: _Tally) -> bool:
    """Whether the current has changed of late, so that what was found is the present circuit."""
    ticks, regressors = tally.ticks, tally.regressors
    volts, amps = ticks.voltage_V, ticks.current_A
    if math.isnan(tally.centre_V) and 0 < abs(volts) < math.inf:
        tally.centre_V, tally.scale_V = volts, _VOLTAGE_SCALE * abs(volts)
    regressors[_JUMP] = (amps - tally.last_A) / tally.scale_A
    regressors[_LOAD] = tally.last_A / tally.scale_A
    regressors[_VOLTAGE] = (tally.last_V - tally.centre_V) / tally.scale_V
    regressors[_LEVEL] = 1.0
    change_V, tally.last_V, tally.last_A = volts - tally.last_V, volts, amps
    tally.quiet_s += ticks.dt_s
    if not tally.quiet_s < _EXCITED_S:
        tally.quiet_s = math.inf
    if abs(regressors[_JUMP]) > EXCITING:
        if tally.quiet_s == math.inf:
            # The cell has moved on since RLS last learnt.
            _start_rls(tally)
            ticks.credit = 0
        tally.quiet_s = 0.0
    if tally.quiet_s == math.inf:
        return False
    if changes_step(ticks):
        _start_rls(tally)
        tally.lms[:] = 0.0
    is_read = math.isfinite(change_V + regressors[_JUMP])
    if is_read and is_on_step(ticks):
        _learn(tally, change_V)
    if math.isfinite(amps * ticks.dt_s):
        charge = amps / tally.scale_A * ticks.dt_s / ticks.step_s
        _add_to_level(tally.rls, tally.covariance, _SLOPE, charge)
    _describe(tally, tally.lms, tally.found[0])
    _describe(tally, tally.rls, tally.found[1])
    return is_read


@kernel
def _start_rls(tally: _Tally) -> None:
    tally.steps = tally.squared_misses = tally.calm_steps = tally.calm_misses = 0.0
    for i in range(_UNKNOWNS):
        tally.rls[i] = 0.0
        for j in range(_UNKNOWNS):
            tally.covariance[i, j] = _FIRST_VARIANCE * (i == j)
    tally.covariance[_SLOPE, _SLOPE] *= _SLOPE_SHARE**2


@kernel
def _learn(tally: _Tally, change_V: float) -> None:
    lms, rls, covariance, regressors = tally.lms, tally.rls, tally.covariance, tally.regressors
    lms_miss_V, rls_miss_V, size = change_V, change_V, 0.0
    for index in range(_SLOPE):
        lms_miss_V -= lms[index] * regressors[index]
        rls_miss_V -= rls[index] * regressors[index]
        size += regressors[index] ** 2
    for index in range(_SLOPE):
        lms[index] += tally.gain * lms_miss_V * regressors[index] / size
    _forget(covariance, tally.forgetting)
    variance = update_scalar(rls, covariance, regressors, rls_miss_V, 1.0, tally.work)
    tally.steps = tally.forgetting * tally.steps + 1
    tally.squared_misses = tally.forgetting * tally.squared_misses + rls_miss_V**2 / variance
    calm = 1 / (1 + (regressors[_JUMP] / EXCITING) ** 2)
    tally.calm_steps = tally.forgetting * tally.calm_steps + calm
    tally.calm_misses = tally.forgetting * tally.calm_misses + calm * rls_miss_V**2 / variance
    shift = regressors[_VOLTAGE] / _CENTRE_STEPS
    tally.centre_V += shift * tally.scale_V
    lms[_LEVEL] += shift * lms[_VOLTAGE]
    _add_to_level(rls, covariance, _VOLTAGE, shift)


@kernel
def _describe(tally: _Tally, unknowns: Floats, circuit: Floats) -> None:
    relaxed = -unknowns[_VOLTAGE] / tally.scale_V
    total_ohm = (unknowns[_LOAD] - unknowns[_SLOPE] / relaxed) / tally.scale_A / relaxed
    series_ohm = (unknowns[_JUMP] - unknowns[_LOAD]) / tally.scale_A / (1 - relaxed)
    circuit[:] = math.nan
    if abs(relaxed) < 1 and series_ohm > 0:
        circuit[_R0] = series_ohm
    if relaxed > 0 and total_ohm > circuit[_R0]:
        circuit[_R1] = total_ohm - series_ohm
        circuit[_C1] = -tally.ticks.step_s / math.log(1 - relaxed) / circuit[_R1]
        circuit[_OCV] = tally.centre_V + unknowns[_LEVEL] / relaxed


@kernel
def _sure_parts(tally: _Tally) -> int:
    """None, R0 alone or all four: those that RLS's covariance pins, at the size of its misses."""
    relaxed, covariance = -tally.rls[_VOLTAGE] / tally.scale_V, tally.covariance
    is_resolved = tally.ticks.step_s <= _LONGEST_STEP_S and relaxed < _MOST_RELAXED
    if tally.steps < _FEWEST_STEPS or not is_resolved or math.isnan(tally.found[1, _R1]):
        return 0
    miss_V = max(math.sqrt(tally.squared_misses / tally.steps), _LEAST_NOISE * tally.scale_V)
    series_V, rc_V = tally.found[1, _R0] * tally.scale_A, tally.found[1, _R1] * tally.scale_A
    # The slopes of (1 − relaxed)·R0, and then of relaxed·R1, by the unknowns.
    of_series = _variance_along(covariance, 1.0, -1.0, -series_V / tally.scale_V, 0.0)
    if not 2 * miss_V * math.sqrt(of_series) < _R0_DOUBT * (1 - relaxed) * series_V:
        return 0
    by_voltage = (series_V + rc_V) / tally.scale_V
    of_rc = _variance_along(covariance, -relaxed, 1.0, by_voltage, -1 / relaxed)
    of_relaxed = covariance[_VOLTAGE, _VOLTAGE] / tally.scale_V**2
    # Half of a calm miss's variance is the last voltage's noise, which makes the pair seem faster.
    bias = tally.steps * of_relaxed * tally.calm_misses / tally.calm_steps / 2
    doubt = 2 * miss_V * math.sqrt(max(of_rc / rc_V**2, of_relaxed))
    return 4 if doubt < _PAIR_DOUBT * relaxed and bias < _MOST_BIAS * relaxed else 1


@kernel
def _variance_along(
    covariance: Floats, by_jump: float, by_load: float, by_voltage: float, by_slope: float
) -> float:
    slopes, total = (by_jump, by_load, by_voltage, 0.0, by_slope), 0.0
    for i in range(_UNKNOWNS):
        for j in range(_UNKNOWNS):
            total += slopes[i] * covariance[i, j] * slopes[j]
    return total


@kernel
def _forget(covariance: Floats, forgetting: float) -> None:
    """Never beyond the first uncertainty, whatever the current leaves unexplored."""
    trace = covariance[_SLOPE, _SLOPE] / _SLOPE_SHARE**2
    for index in range(_SLOPE):
        trace += covariance[index, index]
    if trace < _UNKNOWNS * _FIRST_VARIANCE * forgetting:
        for i in range(_UNKNOWNS):
            for j in range(_UNKNOWNS):
                covariance[i, j] /= forgetting


@kernel
def _add_to_level(unknowns: Floats, covariance: Floats, source: int, times: float) -> None:
    unknowns[_LEVEL] += times * unknowns[source]
    for index in range(_UNKNOWNS):
        covariance[_LEVEL, index] += times * covariance[source, index]
    for index in range(_UNKNOWNS):
        covariance[index, _LEVEL] += times * covariance[index, source]
