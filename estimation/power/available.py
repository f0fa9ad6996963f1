"""The monitor's stage for the power that a cell could hold for the next 10 s."""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from cellbench.estimation.cell import kernels as model
from cellbench.estimation.cell.model import Cell
from cellbench.estimation.cell.scope import scope_of
from cellbench.estimation.cell.tables import SOC, Tables
from cellbench.estimation.core import columns
from cellbench.estimation.core.arrays import Floats
from cellbench.estimation.core.jit import kernel
from cellbench.estimation.core.records import Record
from cellbench.estimation.core.rounding import to_digits
from cellbench.estimation.core.samples import Samples
from cellbench.estimation.logs.timeline import Intervals, Timeline
from cellbench.estimation.power import anchor as anchoring
from cellbench.estimation.power.anchor import HORIZON_S, Anchor
from cellbench.estimation.power.labels import LABELS, why_no_power
from cellbench.estimation.power.pulse import Bound, Present, Work, available

# The σ of a cell's resistance about its model's, until it has answered a load. The second is for
# a model that saw no pulses, or a cell of unknown temperature.
_PRIOR_STD, _BLIND_PRIOR_STD = 0.2, 0.5
_PER_UNFITTED_K = 0.02
# What no scale removes: a stronger current than those seen meets another resistance.
_SHAPE_STD = 0.05
# A power is not known if its 2σ is over this share of it, or of the power of 1C if that is more.
_VAGUE = 0.5
# A voltage that is this share of the limits' range from the model's is another cell's.
_STRANGE = 0.5
_REST_C_RATE = 0.05


class _Tally(Record):
    discharge: Bound = Bound()
    charge: Bound = Bound()
    anchor: Anchor = Anchor()
    now: Present = Present()
    coldest_C: float
    warmest_C: float
    saw_pulses: bool
    has_temperature: bool = False
    unsettled_s: float = math.nan
    """How long the RC pairs still show a current that was not seen. NaN at the start."""


class _Rows(NamedTuple):
    voltage_V: Floats
    current_A: Floats
    measured_C: Floats
    soc: Floats
    soc_std: Floats
    capacity_Ah: Floats


class AvailablePower:
    def __init__(self, cell: Cell, taps: int = 0) -> None:
        self._can_tell = not why_no_power(cell, taps)
        cell = cell.as_pack()
        limits, scope, self._tables = cell.limits, scope_of(cell), cell.tables
        self._timeline = Timeline(cell.capacity_Ah)
        state, parameters, decay = model.start_model(cell.tables, 0.5)
        self._work = Work(state, parameters, state.copy(), parameters.copy(), decay)
        self._tally = _Tally(
            discharge=Bound(
                sign=-1,
                voltage_V=limits.voltage_min_V,
                current_A=limits.discharge_current_max_A,
                power_W=limits.power_max_W,
                coldest_C=limits.temperature_min_C,
                warmest_C=limits.temperature_max_C,
            ),
            charge=Bound(
                sign=1,
                voltage_V=limits.voltage_max_V,
                current_A=limits.charge_current_max_A,
                power_W=limits.power_max_W,
                coldest_C=max(limits.charge_temperature_min_C, limits.temperature_min_C),
                warmest_C=min(limits.charge_temperature_max_C, limits.temperature_max_C),
            ),
            coldest_C=scope.coldest_C,
            warmest_C=scope.warmest_C,
            saw_pulses=bool(scope.saw_pulses),
        )

    def update(self, samples: Samples, estimates: Mapping[str, Floats]) -> dict[str, Floats]:
        """Both powers are magnitudes. `estimates` has each row's SOC, its σ and the capacity."""
        out = np.full((len(LABELS), len(samples)), np.nan)
        if self._can_tell:
            state = np.array(
                [estimates[each] for each in (columns.SOC, columns.SOC_STD, columns.CAPACITY)]
            )
            measured = samples.voltage_V, samples.current_A, samples.temperature_or_ambient_C
            intervals = self._timeline.advance(samples)
            _run(self._tables, self._tally, self._work, intervals, _Rows(*measured, *state), out)
        return dict(zip(LABELS, out, strict=True))


@kernel
def _run(
    tables: Tables, tally: _Tally, work: Work, intervals: Intervals, rows: _Rows, out: Floats
) -> None:
    now, anchor = tally.now, tally.anchor
    for row in range(out.shape[1]):
        dt_s, soc = intervals.dt_s[row], rows.soc[row]
        now.voltage_V, now.current_A = rows.voltage_V[row], rows.current_A[row]
        now.soc_std, now.capacity_Ah = rows.soc_std[row], rows.capacity_Ah[row]
        now.temperature_C = intervals.temperature_C[row]
        tally.has_temperature |= math.isfinite(rows.measured_C[row])
        anchor.age_s += dt_s
        if intervals.gap[row] or not math.isfinite(now.current_A + soc + now.capacity_Ah):
            anchoring.lose(anchor)
            tally.unsettled_s = math.nan
        if not math.isfinite(soc + now.capacity_Ah):
            continue
        flowed = intervals.mean_A[row], now.current_A, intervals.held_s[row]
        change_V = _advance(tables, work, now, flowed, dt_s, soc, anchor.current_A)
        if not math.isfinite(now.voltage_V + now.current_A):
            anchoring.lose(anchor)
            continue
        anchoring.follow(anchor, now.voltage_V, now.current_A, change_V, dt_s)
        is_this_cell = abs(now.voltage_V - now.model_V) < _STRANGE * (
            tally.charge.voltage_V - tally.discharge.voltage_V
        )
        if not (_is_settled(tally, dt_s) and is_this_cell):
            continue
        anchor.prior_std = _prior_std(tally)
        anchoring.learn(anchor, now.capacity_Ah, soc, now.temperature_C, dt_s)
        learnt_std = anchoring.scale_std(anchor, soc, now.temperature_C)
        now.scale = anchor.scale
        now.unexplained_V = anchor.recent_V - anchor.scale * anchor.recent_model_V
        now.scale_std = math.hypot(learnt_std, _SHAPE_STD)
        for way in range(2):
            power_W, std_W = available(tables, work, now, tally.charge if way else tally.discharge)
            if 2 * std_W <= _VAGUE * max(power_W, now.capacity_Ah * now.voltage_V):
                out[2 * way, row], out[2 * way + 1, row] = (
                    to_digits(power_W, 4),
                    to_digits(std_W, 2),
                )


@kernel
def _advance(
    tables: Tables,
    work: Work,
    now: Present,
    flowed: model.Flowed,
    dt_s: float,
    soc: float,
    last_A: float,
) -> float:
    """Brings the model to this row. Returns its voltage's change, which leaves out whatever the
    estimator has made of the SOC meanwhile."""
    state, parameters = work.state, work.parameters
    state[SOC] = soc - model.soc_change(tables, flowed[0], dt_s, now.capacity_Ah)
    model.look_up(tables, state[SOC], now.temperature_C, parameters)
    before_V = model.terminal_voltage(tables, parameters, state, last_A)
    model.step_over(tables, parameters, state, flowed, dt_s, now.capacity_Ah, work.decay)
    model.look_up(tables, state[SOC], now.temperature_C, parameters)
    now.model_V = model.terminal_voltage(tables, parameters, state, now.current_A)
    return now.model_V - before_V


@kernel
def _is_settled(tally: _Tally, dt_s: float) -> bool:
    """A cell that is met under load has its RC pairs in an unknown state for a while."""
    if math.isnan(tally.unsettled_s):
        at_rest = abs(tally.now.current_A) < _REST_C_RATE * tally.now.capacity_Ah
        tally.unsettled_s = 0.0 if at_rest else 2 * HORIZON_S
    else:
        tally.unsettled_s -= dt_s
    return tally.unsettled_s <= 0


@kernel
def _prior_std(tally: _Tally) -> float:
    if not (tally.saw_pulses and tally.has_temperature):
        return _BLIND_PRIOR_STD
    temperature_C = tally.now.temperature_C
    unfitted_K = max(tally.coldest_C - temperature_C, temperature_C - tally.warmest_C, 0.0)
    return math.hypot(_PRIOR_STD, _PER_UNFITTED_K * unfitted_K)
