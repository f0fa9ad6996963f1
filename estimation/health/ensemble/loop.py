"""The row-by-row loop: the shared circuit at every row, the filters once a period."""

import math

from cellbench.estimation.cell.kernels import (
    look_up,
    overpotential,
    step,
)
from cellbench.estimation.cell.tables import (
    HYSTERESIS,
    HYSTERESIS_V,
    OCV_V,
    SOC,
    VALUE,
    Tables,
)
from cellbench.estimation.core.arrays import Bools, Floats
from cellbench.estimation.core.jit import kernel
from cellbench.estimation.health.ensemble.correction import conclude, correct, weigh_count
from cellbench.estimation.health.ensemble.prediction import predict
from cellbench.estimation.health.ensemble.start import start
from cellbench.estimation.health.ensemble.state import (
    BLIND_S,
    COUNTED,
    ERROR_V,
    MEAN_RESISTANCE,
    MEAN_SOC,
    MOVED,
    OVERPOTENTIAL_V,
    PASSED,
    PREDICTED_V,
    SOC_STD,
    SOH,
    START_SOC_STD,
    STARTED,
    WAITED_S,
    CapacityEnsemble,
    Settings,
)


@kernel
def run_ensemble(
    tables: Tables,
    settings: Settings,
    ensemble: CapacityEnsemble,
    dt_s: Floats,
    gap: Bools,
    temperature_C: Floats,
    voltage_V: Floats,
    current_A: Floats,
    unfitted_C: Floats,
    counted_soh: Floats,
    counted_std: Floats,
    out: Floats,
) -> None:
    circuit, doubt, parameters = ensemble.circuit, ensemble.doubt, ensemble.parameters
    tally, verdict, decay = ensemble.tally, ensemble.verdict, ensemble.work
    for row in range(len(dt_s)):
        amps, volts, celsius = current_A[row], voltage_V[row], temperature_C[row]
        known = math.isfinite(amps)
        if gap[row]:
            tally[STARTED] = 0.0
            verdict[SOC_STD] = START_SOC_STD
        if not known:
            amps = 0.0
            tally[BLIND_S] += dt_s[row]
        before = circuit[SOC]
        flowed = 0.0 if gap[row] else amps
        step(
            tables,
            parameters,
            circuit,
            flowed,
            dt_s[row],
            settings.capacity_Ah * verdict[SOH],
            decay,
        )
        for index in range(HYSTERESIS, len(doubt)):
            doubt[index] *= decay[index]
        moved = (circuit[SOC] - before) * verdict[SOH]
        tally[WAITED_S] += dt_s[row]
        tally[MOVED] += moved
        tally[PASSED] += abs(moved)
        look_up(tables, circuit[SOC], celsius, parameters)
        verdict[OVERPOTENTIAL_V] = overpotential(tables, parameters, circuit, amps)
        verdict[PREDICTED_V] = (
            parameters[VALUE, OCV_V]
            + parameters[VALUE, HYSTERESIS_V] * circuit[HYSTERESIS]
            + (1.0 + verdict[MEAN_RESISTANCE]) * verdict[OVERPOTENTIAL_V]
            + verdict[ERROR_V]
        )
        usable = known and math.isfinite(volts)
        starting = usable and tally[STARTED] <= 0.0
        counted = math.isfinite(counted_soh[row]) and tally[COUNTED] == 0.0
        tally[COUNTED] = 1.0 if math.isfinite(counted_soh[row]) else 0.0
        if starting or counted or tally[WAITED_S] >= max(settings.period_s, 1e-9):
            predict(tables, settings, ensemble)
            if starting:
                start(tables, settings, ensemble, volts, amps, celsius)
            if usable:
                correct(tables, settings, ensemble, volts, amps, celsius, unfitted_C[row])
            if counted:
                weigh_count(ensemble, counted_soh[row], counted_std[row])
            conclude(ensemble)
        verdict[MEAN_SOC] = min(max(circuit[SOC], 0.0), 1.0)
        for index in range(len(verdict)):
            out[index, row] = verdict[index]
