"""A bank's hypotheses: their states, and copying, merging and dropping them.

A slot of weight zero is free.
"""

import math
from typing import NamedTuple

from cellbench.estimation.core.arrays import Floats
from cellbench.estimation.core.jit import bare_kernel
from cellbench.estimation.core.records import Record
from cellbench.estimation.filters.kernels import update_scalar
from cellbench.estimation.soc.robust.rules import Sensor

# A hypothesis's state. The circuit's own states follow from the current, and are shared.
(
    SOC,
    OFFSET,  # of the current sensor, as a C-rate
    GAIN,  # the count's relative error, from the sensor or the capacity
    # Only the trusting bank has the rest.
    PAST_CURRENT,  # the C-rate that the RC pairs held when the log began
    PAST_HYSTERESIS,
    BRIEF_ERROR,  # of the model, in units of its size, as is the next
    LASTING_ERROR,
    RESISTANCE_ERROR,  # as a fraction
    STATES,
) = range(9)
COUNT_STATES = GAIN + 1

_NEGLIGIBLE = 1e-6


class Belief(Record):
    """A bank's summary, at the end of the last window."""

    soc: float = 0.0
    variance: float = 0.0
    # The trusting bank's.
    resistance_error: float = 0.0
    load_V: float = 0.0
    """The recent mean size of the overpotential."""
    # The doubting bank's.
    read_at_s: float = 0.0
    unread: float = 0.0
    """How much of an independent reading has built up since."""
    sharpest: float = math.inf
    """The least variance of any reading."""


class Bank(NamedTuple):
    weights: Floats
    states: Floats
    covariances: Floats
    sensor: Sensor
    belief: Belief


class Scratch(NamedTuple):
    scores: Floats
    """One for each slot."""
    slopes: Floats
    process: Floats
    """One each for each state."""
    work: Floats


@bare_kernel
def measure(
    x: Floats, p: Floats, state: int, surprise: float, variance: float, scratch: Scratch
) -> None:
    """Use a reading of one state."""
    slopes = scratch.slopes[: len(x)]
    for i in range(len(x)):
        slopes[i] = 1.0 if i == state else 0.0
    update_scalar(x, p, slopes, surprise, variance, scratch.work)


@bare_kernel
def hold_below(x: Floats, p: Floats, highest: float) -> None:
    """Only measured charge takes a cell past full, so the other states must explain the rest."""
    excess = (x[SOC] - highest) / p[SOC, SOC]
    if excess > 0.0:
        for i in range(len(x)):
            x[i] -= excess * p[i, SOC]


@bare_kernel
def student(surprise: float, freedom: float) -> tuple[float, float]:
    """The cost of a squared miss in units of its variance, and the share of that variance to add
    to the noise. With such tails no single reading rules a hypothesis out or drags it away."""
    cost = 0.5 * (freedom + 1.0) * math.log(1.0 + surprise / freedom)
    return cost, max((surprise - 1.0) / (freedom + 1.0), 0.0)


@bare_kernel
def summarise(bank: Bank) -> None:
    weights, states, covariances, _, belief = bank
    mean = square = 0.0
    for slot in range(len(weights)):
        if weights[slot] > 0.0:
            mean += weights[slot] * states[slot, SOC]
            square += weights[slot] * (states[slot, SOC] ** 2 + covariances[slot, SOC, SOC])
    belief.soc, belief.variance = mean, square - mean * mean


@bare_kernel
def absorb(states: Floats, covariances: Floats, into: int, other: int, share: float) -> None:
    """Replace slot `into` by its mixture with `share` of `other`. A share of 1 copies."""
    for i in range(states.shape[1]):
        apart = states[other, i] - states[into, i]
        for j in range(i + 1):
            value = (1.0 - share) * covariances[into, i, j] + share * covariances[other, i, j]
            value += share * (1.0 - share) * apart * (states[other, j] - states[into, j])
            covariances[into, i, j] = covariances[into, j, i] = value
    for i in range(states.shape[1]):
        states[into, i] = (1.0 - share) * states[into, i] + share * states[other, i]


@bare_kernel
def split(weights: Floats, states: Floats, covariances: Floats, slot: int, share: float) -> int:
    """Move `share` of a hypothesis's weight to a copy. Returns its slot, or −1 if none is free."""
    for free in range(len(weights)):
        if weights[free] == 0.0:
            absorb(states, covariances, free, slot, 1.0)
            weights[free] = share * weights[slot]
            weights[slot] -= weights[free]
            return free
    return -1


@bare_kernel
def thin_out(weights: Floats, states: Floats, covariances: Floats) -> None:
    """Drop the hypotheses that are ruled out, and merge those that have come to agree.

    Afterwards the weights sum to one.
    """
    total = 0.0
    for slot in range(len(weights)):
        if weights[slot] < _NEGLIGIBLE:
            weights[slot] = 0.0
            continue
        total += weights[slot]
        for earlier in range(slot):
            if weights[earlier] == 0.0:
                continue
            alike = True
            for i in range(SOC, OFFSET + 1):
                one, other = covariances[slot, i, i], covariances[earlier, i, i]
                apart = states[slot, i] - states[earlier, i]
                near = apart * apart < 0.05 * (one + other)
                alike = alike and near and one < 2.0 * other and other < 2.0 * one
            if alike:
                weights[earlier] += weights[slot]
                absorb(states, covariances, earlier, slot, weights[slot] / weights[earlier])
                weights[slot] = 0.0
                break
    for slot in range(len(weights)):
        weights[slot] /= total
