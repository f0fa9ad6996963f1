"""What the ensemble does at the end of each window."""

from typing import NamedTuple

from cellbench.estimation.cell import tables as layout
from cellbench.estimation.cell.tables import Tables
from cellbench.estimation.core.arrays import Floats
from cellbench.estimation.core.jit import kernel
from cellbench.estimation.filters.kernels import update_weights
from cellbench.estimation.soc.robust import hypotheses, sensor, update
from cellbench.estimation.soc.robust import tally as t
from cellbench.estimation.soc.robust import window as w
from cellbench.estimation.soc.robust.assumptions import FAST_RESISTANCE_ERROR, SOC, Assumptions
from cellbench.estimation.soc.robust.hypotheses import Ensemble
from cellbench.estimation.soc.robust.sizes import note_resistance, size_errors


class Scratch(NamedTuple):
    scores: Floats
    """One for each slot."""
    slopes: Floats
    process: Floats
    """One each for each state."""
    work: Floats
    parts: Floats
    sizes: Floats


@kernel
def review(
    tables: Tables,
    assumed: Assumptions,
    ensemble: Ensemble,
    parameters: Floats,
    window: Floats,
    temperature_C: float,
    memory: Floats,
    tally: Floats,
    scratch: Scratch,
) -> None:
    weights, states, covariances = ensemble
    scores, slopes, process, work, parts, sizes = scratch
    tally[t.AGE_S] += max(window[w.ELAPSED_S], 1.0)
    update.predict(assumed, weights, states, covariances, window, slopes, process)
    measured = window[w.READINGS] > 0
    if measured:
        for i in range(w.VOLTAGE_V, len(window)):
            window[i] /= window[w.READINGS]
        size_errors(tables, assumed, parameters, window, temperature_C, memory, tally, parts, sizes)
        past_variance = update.past_variance(assumed, window, tally)
        for slot in range(len(weights)):
            if weights[slot] > 0.0:
                scores[slot] = update.correct(
                    tables,
                    assumed,
                    parameters,
                    states[slot],
                    covariances[slot],
                    window,
                    temperature_C,
                    memory,
                    sizes,
                    past_variance,
                    parts,
                    slopes,
                    work,
                )
        update_weights(weights, scores, 0.0)
        if sensor.may_have_come_to_rest(assumed, window, tally):
            c_rate = tally[t.RESTED_C_RATE]
            sensor.weigh_rest(weights, states, covariances, c_rate, scores, slopes, work)
    sensor.allow_for_failure(weights, states, covariances, tally)
    hypotheses.thin_out(weights, states, covariances)

    mean = square = resistance_error = 0.0
    for slot in range(len(weights)):
        if weights[slot] > 0.0:
            soc = states[slot, SOC]
            mean += weights[slot] * soc
            square += weights[slot] * (soc * soc + covariances[slot, SOC, SOC])
            resistance_error += weights[slot] * states[slot, FAST_RESISTANCE_ERROR]
    tally[t.SOC], tally[t.VARIANCE] = mean, square - mean * mean
    if measured:
        soc = mean + window[w.CIRCUIT + layout.SOC] - window[w.MOVED]
        model_V = w.split_voltage(tables, parameters, soc, temperature_C, window, memory, parts)
        tally[t.RESISTANCE_ERROR] = resistance_error
        note_resistance(assumed, window, resistance_error, tally)
        model_V += resistance_error * (parts[w.FAST_V] + parts[w.SLOW_V])
        tally[t.BIAS_V] = window[w.VOLTAGE_V] - model_V
