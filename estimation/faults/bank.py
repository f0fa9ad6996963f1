"""A Kalman filter for a healthy cell, and a bank of fault hypotheses that rides on it.

The filter is linear, so a fault of unit size that began at a given moment leaves a known trace
in the innovations: its signature, less what the filter has absorbed of it. Matching that trace
gives the fault's size and its likelihood ratio (Willsky and Jones's generalised likelihood
ratio), and it can be taken out of the filter again. A *slot* follows one candidate onset.
"""

from typing import Any

import numpy as np

from cellbench.estimation.core.jit import kernel
from cellbench.estimation.filters.kernels import predict_diagonal, update_scalar

Record = Any
"""One element of a structured array. Kernels change it in place, as Python does."""

STATES = 9
SLOTS = 16
HYPOTHESES = 4
# Every filter's first two states: a level, and the rate at which it moves.
LEVEL, RATE = 0, 1

BANK = np.dtype(
    [
        ("state", "f8", STATES),
        ("covariance", "f8", (STATES, STATES)),
        ("decay", "f8", STATES),
        ("process_variance", "f8", STATES),
        ("slopes", "f8", STATES),
        ("work", "f8", 2 * STATES),
        ("slots", "i8"),
        ("onset_s", "f8", SLOTS),
        # Readings since the onset, or −1 in a free slot.
        ("readings", "i8", SLOTS),
        ("energy", "f8", SLOTS),
        ("signature", "f8", (SLOTS, HYPOTHESES)),
        ("match", "f8", (SLOTS, HYPOTHESES)),
        ("information", "f8", (SLOTS, HYPOTHESES)),
        ("absorbed", "f8", (SLOTS, HYPOTHESES, STATES)),
        ("misfit", "f8", (SLOTS, HYPOTHESES)),
        # Twice the log likelihood ratio against "healthy", discounted where the fit is poor.
        ("score", "f8", (SLOTS, HYPOTHESES)),
        # The squared normalised innovation that is left under the likeliest explanation.
        ("unexplained", "f8"),
    ]
)


def new_record(dtype: np.dtype[Any]) -> Record:
    return np.zeros(1, dtype).view(np.recarray)[0]


def fault_size(bank: Record, slot: int, hypothesis: int) -> float:
    return float(bank.match[slot, hypothesis] / bank.information[slot, hypothesis])


def release(bank: Record, slot: int, hypothesis: int) -> None:
    """Take out of the filter what it has absorbed of a fault, which is corrected from now on."""
    absorbed = bank.absorbed[slot, hypothesis]
    bank.state[:] -= fault_size(bank, slot, hypothesis) * absorbed
    bank.covariance[:] += np.outer(absorbed, absorbed) / bank.information[slot, hypothesis]
    bank.readings[:] = -1


@kernel
def restart(bank: Record) -> None:
    """Forget everything. The caller then sets the covariance's diagonal."""
    for i in range(STATES):
        bank.state[i] = 0.0
        for j in range(STATES):
            bank.covariance[i, j] = 0.0
    for slot in range(SLOTS):
        bank.readings[slot] = -1


@kernel
def open_slot(bank: Record, slot: int, onset_s: float) -> None:
    bank.onset_s[slot] = onset_s
    bank.readings[slot] = 0
    bank.energy[slot] = 0.0
    for hypothesis in range(HYPOTHESES):
        bank.match[slot, hypothesis] = 0.0
        bank.information[slot, hypothesis] = 0.0
        bank.score[slot, hypothesis] = 0.0
        bank.misfit[slot, hypothesis] = 1.0
        for i in range(STATES):
            bank.absorbed[slot, hypothesis, i] = 0.0


@kernel
def predict(bank: Record, stride: float) -> None:
    """Move the level by `stride` times the rate, then let each state decay and wander."""
    state, covariance, decay, absorbed = bank.state, bank.covariance, bank.decay, bank.absorbed
    state[LEVEL] += stride * state[RATE]
    for i in range(STATES):
        state[i] *= decay[i]
        covariance[LEVEL, i] += stride * covariance[RATE, i]
    for i in range(STATES):
        covariance[i, LEVEL] += stride * covariance[i, RATE]
    predict_diagonal(covariance, decay, bank.process_variance)
    for slot in range(bank.slots):
        for hypothesis in range(HYPOTHESES):
            absorbed[slot, hypothesis, LEVEL] += stride * absorbed[slot, hypothesis, RATE]
            for i in range(STATES):
                absorbed[slot, hypothesis, i] *= decay[i]


@kernel
def expected(bank: Record) -> float:
    """What the filter's states add to the reading."""
    total = 0.0
    for i in range(STATES):
        total += bank.slopes[i] * bank.state[i]
    return total


@kernel
def correct(bank: Record, innovation: float, noise_variance: float) -> None:
    """Use one reading in the filter and in every open slot, whose signatures are filled in."""
    slopes, gain, absorbed = bank.slopes, bank.work, bank.absorbed
    match, information, misfit, score = bank.match, bank.information, bank.misfit, bank.score
    weight = 1.0 / update_scalar(
        bank.state, bank.covariance, slopes, innovation, noise_variance, gain
    )
    bank.unexplained = innovation * innovation * weight
    best = 16.0
    for slot in range(bank.slots):
        if bank.readings[slot] < 0:
            continue
        bank.readings[slot] += 1
        bank.energy[slot] += innovation * innovation * weight
        for hypothesis in range(HYPOTHESES):
            trace = bank.signature[slot, hypothesis]
            for i in range(STATES):
                trace -= slopes[i] * absorbed[slot, hypothesis, i]
            for i in range(STATES):
                absorbed[slot, hypothesis, i] += gain[i] * trace
            match[slot, hypothesis] += trace * innovation * weight
            information[slot, hypothesis] += trace * trace * weight
            if not information[slot, hypothesis] > 1e-200:
                continue
            size = match[slot, hypothesis] / information[slot, hypothesis]
            explained = size * match[slot, hypothesis]
            # A burst of model error matches some signature well, but leaves a poor fit behind.
            # The worst so far counts, or the quiet that follows the burst would redeem it.
            left = (bank.energy[slot] - explained) / max(bank.readings[slot] - 1, 10)
            misfit[slot, hypothesis] = max(misfit[slot, hypothesis], left)
            score[slot, hypothesis] = explained / misfit[slot, hypothesis]
            if bank.readings[slot] > 1 and score[slot, hypothesis] > best:
                best = score[slot, hypothesis]
                bank.unexplained = (innovation - size * trace) ** 2 * weight
