"""The SOC in hindsight: every row's estimate from the whole log, later rows included.

This is an iterated extended RTS smoother. It starts along the default estimator's path, which
settles which stretch of a flat OCV curve is meant. Beside the cell's states it estimates the
current sensor's offset, the error of the capacity and the model's lasting error.
"""

import math
from typing import NamedTuple

import numpy as np

from cellbench.estimation import columns
from cellbench.estimation.arrays import Floats
from cellbench.estimation.cell import kernels as model
from cellbench.estimation.cell.model import Cell
from cellbench.estimation.cell.tables import SOC, Tables
from cellbench.estimation.cell.timeline import Timeline
from cellbench.estimation.filters.kernels import copy_estimate, innovation_variance, update_scalar
from cellbench.estimation.filters.linear import predict
from cellbench.estimation.filters.smoother import smooth_step
from cellbench.estimation.findings import Findings
from cellbench.estimation.jit import kernel
from cellbench.estimation.progress import Progress, no_progress, portion
from cellbench.estimation.samples import Samples
from cellbench.estimation.soc import base
from cellbench.estimation.soc.prediction import advance, starting_covariance
from cellbench.estimation.soc.registry import DEFAULT_ESTIMATOR, make_estimator
from cellbench.estimation.soc.row_filter import Rows

HINDSIGHT_SOC = "Hindsight SOC / 1"
HINDSIGHT_SOC_STD = "Hindsight SOC Std / 1"

BLOCK_ROWS = 5000
"""Covariances are held for this many rows, and worked out again on the way back."""
_ACTIVITY = "Smoothing the SOC"
_PASSES = 4
_SETTLED_SOC = 5e-4
_OFFSET, _GAIN, _LASTING = -3, -2, -1
"""After the cell's states. The model's lasting error is counted in its standard deviations."""
_QUICK_ERROR_S = 30.0
"""Within this time the lasting error may seem to change freely, as the load does."""
_GAIN_STD = 0.01
_OUTLIER_SIGMAS = 5.0


class _Block(NamedTuple):
    """Entry k + 1 belongs to the block's row k, and entry 0 to the row before the block."""

    states: Floats
    covariances: Floats
    predicted_states: Floats
    predicted_covariances: Floats
    transitions: Floats


def smooth_soc(
    cell: Cell, samples: Samples, soc0: float | None = None, progress: Progress = no_progress
) -> Findings:
    """The columns `HINDSIGHT_SOC` and `HINDSIGHT_SOC_STD`. They are not causal."""
    estimator, path = make_estimator(DEFAULT_ESTIMATOR, cell, soc0), np.empty(len(samples))
    for start in range(0, len(samples), BLOCK_ROWS):
        progress(0.2 * start / len(samples), _ACTIVITY)
        span = slice(start, start + BLOCK_ROWS)
        path[span] = estimator.update(samples[span]).columns[columns.SOC]
    dt_s, gap, temperature_C = Timeline(cell.capacity_Ah).advance(samples)
    capacity_Ah = base.capacity_by_row(cell, len(samples), None)
    rows = Rows(dt_s, gap, temperature_C, samples.current_A, samples.voltage_V, capacity_Ah)
    spread = np.empty(0)
    for done in range(_PASSES if len(samples) else 0):
        share = portion(progress, 0.2 + 0.8 * done / _PASSES, 0.2 + 0.8 * (done + 1) / _PASSES)
        previous, (path, spread) = path, _smooth_along(cell, rows, path, share)
        if np.abs(path - previous).max() < _SETTLED_SOC:
            break
    return Findings({HINDSIGHT_SOC: path, HINDSIGHT_SOC_STD: spread})


def _smooth_along(
    cell: Cell, rows: Rows, path: Floats, progress: Progress
) -> tuple[Floats, Floats]:
    """The smoothed SOC and its deviation, with the model linearised at the SOCs of `path`."""
    state = np.append(cell.tables.new_state(path[0]), np.zeros(3))
    doubts = [cell.tables.current_offset_A**2, _GAIN_STD**2, 1.0]
    covariance = np.diag(np.append(np.diag(starting_covariance(cell)), doubts))
    shapes = [state.shape, covariance.shape] * 2 + [covariance.shape]
    block = _Block(*(np.zeros((min(len(path), BLOCK_ROWS) + 1, *shape)) for shape in shapes))

    def filter_block(span: slice, state: Floats, covariance: Floats, unseen: Floats) -> int:
        block.states[0], block.covariances[0] = state, covariance
        part = Rows(*(each[span] for each in rows))  # type: ignore[arg-type]
        _filter(cell.tables, part, path[span], cell.tables.new_parameters(), unseen, block)
        return len(path[span])

    checkpoints, unseen = [], np.zeros(1)
    for start in range(0, len(path), BLOCK_ROWS):
        progress(0.3 * start / len(path), _ACTIVITY)
        span = slice(start, start + BLOCK_ROWS)
        checkpoints.append((span, state, covariance, unseen.copy()))
        count = filter_block(span, state, covariance, unseen)
        state, covariance = block.states[count].copy(), block.covariances[count].copy()

    soc, variance = np.empty(len(path)), np.empty(len(path))
    for span, *before in reversed(checkpoints):
        progress(1 - 0.7 * span.start / len(path), _ACTIVITY)
        count = filter_block(span, *before)
        block.states[count], block.covariances[count] = state, covariance
        _smooth(block, count)
        soc[span] = block.states[1 : count + 1, SOC]
        variance[span] = block.covariances[1 : count + 1, SOC, SOC]
        state, covariance = block.states[0].copy(), block.covariances[0].copy()
    return np.clip(soc, 0.0, 1.0), np.sqrt(np.clip(variance, 0.0, 0.25))


@kernel
def _filter(
    tables: Tables, rows: Rows, path: Floats, parameters: Floats, unseen: Floats, block: _Block
) -> None:
    states, covariances, predicted_states, predicted_covariances, transitions = block
    size = states.shape[1]
    own = size + _OFFSET
    push, slopes, work = np.zeros(size), np.zeros(size), np.zeros(2 * size)
    decay, process, noise = np.zeros(size), np.zeros(size), np.zeros((size, size))
    decay[_OFFSET] = decay[_GAIN] = 1.0
    for row in range(len(path)):
        dt_s, current_A, capacity_Ah = rows.dt_s[row], rows.current_A[row], rows.capacity_Ah[row]
        state, covariance, transition = states[row + 1], covariances[row + 1], transitions[row + 1]
        gap = rows.gap[row]
        model.look_up(tables, path[row], rows.temperature_C[row], parameters)
        for i in range(size):
            push[i] = 0.0
        advance(
            tables,
            parameters,
            push[:own],
            unseen,
            current_A,
            dt_s,
            gap,
            capacity_Ah,
            decay,
            process,
        )
        decay[_LASTING] = math.exp(-dt_s / tables.correlation_s)
        process[_LASTING] = 1.0 - decay[_LASTING] ** 2
        for i in range(size):
            transition[i, i], noise[i, i] = decay[i], process[i]
        counted = math.isfinite(current_A) and not gap
        transition[SOC, _OFFSET] = -dt_s / (3600.0 * capacity_Ah) if counted else 0.0
        transition[SOC, _GAIN] = push[SOC]
        copy_estimate(states[row], covariances[row], state, covariance)
        predict(state, covariance, transition, push, noise, work)
        copy_estimate(state, covariance, predicted_states[row + 1], predicted_covariances[row + 1])
        if not (math.isfinite(current_A) and math.isfinite(rows.voltage_V[row])):
            continue

        model.voltage_slopes(tables, parameters, state, current_A, slopes)
        innovation = rows.voltage_V[row] - slopes[SOC] * (state[SOC] - path[row])
        innovation -= model.terminal_voltage(tables, parameters, state, current_A)
        lasting = model.model_variance(tables, parameters, state, current_A)
        slopes[_LASTING] = math.sqrt(lasting)
        innovation -= slopes[_LASTING] * state[_LASTING]
        usual = innovation_variance(covariance, slopes, tables.voltage_noise_V**2 + lasting)
        readings_per_error = 1.0 + _QUICK_ERROR_S / dt_s if dt_s > 0 else 1.0
        variance = tables.voltage_noise_V**2 + readings_per_error * lasting
        # A reading far from its prediction is likelier a failed sensor than news.
        variance *= max(1.0, innovation * innovation / (_OUTLIER_SIGMAS**2 * usual)) ** 2
        if math.isfinite(variance):
            update_scalar(state, covariance, slopes, innovation, variance, work)


@kernel
def _smooth(block: _Block, count: int) -> None:
    states, covariances, predicted_states, predicted_covariances, transitions = block
    gain, root = np.empty(covariances[0].shape), np.empty(covariances[0].shape)
    for k in range(count, 0, -1):
        smooth_step(
            states[k - 1],
            covariances[k - 1],
            transitions[k],
            predicted_states[k],
            predicted_covariances[k],
            states[k],
            covariances[k],
            gain,
            root,
        )
