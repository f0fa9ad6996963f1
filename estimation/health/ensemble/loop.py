"""The row-by-row loop: the shared circuit at every row, the filters once a period."""

import math
from typing import NamedTuple

from cellbench.estimation.cell.kernels import look_up, overpotential, step_over
from cellbench.estimation.cell.tables import HYSTERESIS, HYSTERESIS_V, OCV_V, SOC, VALUE, Tables
from cellbench.estimation.core.arrays import Floats
from cellbench.estimation.core.jit import kernel
from cellbench.estimation.health.counted_capacity import Counts
from cellbench.estimation.health.ensemble.correction import conclude, correct, weigh_count
from cellbench.estimation.health.ensemble.prediction import predict
from cellbench.estimation.health.ensemble.start import start
from cellbench.estimation.health.ensemble.state import START_SOC_STD, CapacityEnsemble
from cellbench.estimation.logs.timeline import Intervals


class Mixture(NamedTuple):
    """The ensemble's answer for each row."""

    soc: Floats
    soc_std: Floats
    soh: Floats
    soh_std: Floats
    predicted_V: Floats
    overpotential_V: Floats
    probabilities: Floats
    """[member, row]"""


@kernel
def run_ensemble(
    tables: Tables,
    ensemble: CapacityEnsemble,
    intervals: Intervals,
    voltage_V: Floats,
    current_A: Floats,
    counts: Counts,
    out: Mixture,
) -> None:
    members, shared, circuit, parameters, decay, doubt = ensemble
    dt_s, gap, temperature_C, mean_A, held_s = intervals
    for row in range(len(dt_s)):
        amps, volts, celsius = current_A[row], voltage_V[row], temperature_C[row]
        known = math.isfinite(amps)
        if gap[row]:
            shared.soc_known, shared.guess, shared.soc_std = False, math.nan, START_SOC_STD
        if not known:
            amps = 0.0
            shared.blind_s += dt_s[row]
        before = circuit[SOC]
        flowed, capacity_Ah = (mean_A[row], amps, held_s[row]), shared.capacity_Ah * shared.soh
        step_over(tables, parameters, circuit, flowed, dt_s[row], capacity_Ah, decay)
        for index in range(HYSTERESIS, len(doubt)):
            doubt[index] *= decay[index]
        moved = (circuit[SOC] - before) * shared.soh
        shared.waited_s += dt_s[row]
        shared.moved += moved
        share = dt_s[row] / (dt_s[row] + 60.0)
        shared.c_rate += share * (mean_A[row] / shared.capacity_Ah - shared.c_rate)
        shared.passed += abs(moved)
        look_up(tables, circuit[SOC], celsius, parameters)
        load_V = overpotential(tables, parameters, circuit, amps)
        rest_V = parameters[VALUE, OCV_V] + parameters[VALUE, HYSTERESIS_V] * circuit[HYSTERESIS]
        predicted_V = rest_V + (1.0 + shared.resistance) * load_V + shared.error_V
        usable = known and math.isfinite(volts)
        starting = usable and not shared.soc_known
        has_count = counts.sure[row] and math.isfinite(counts.soh[row])
        counted, shared.count_used = has_count and not shared.count_used, has_count
        if starting or counted or shared.waited_s >= max(shared.design.period_s, 1e-9):
            predict(tables, members, shared)
            if starting:
                start(tables, ensemble, volts, amps, celsius)
            if usable:
                correct(tables, ensemble, volts, predicted_V, amps, celsius)
            if counted:
                weigh_count(members, shared, counts.soh[row], counts.soh_std[row])
            circuit[SOC] = conclude(members, shared)
        out.soc[row], out.soc_std[row] = min(max(circuit[SOC], 0.0), 1.0), shared.soc_std
        out.soh[row], out.soh_std[row] = shared.soh, shared.soh_std
        out.predicted_V[row], out.overpotential_V[row] = predicted_V, load_V
        for index in range(len(members)):
            out.probabilities[index, row] = members[index].probability
