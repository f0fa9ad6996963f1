"""The ensemble's bookkeeping: starting hypotheses, and copying, merging and dropping them.

A slot of weight zero is free.
"""

from itertools import product
from typing import NamedTuple

import numpy as np

from cellbench.estimation.core.arrays import Floats
from cellbench.estimation.core.jit import kernel
from cellbench.estimation.soc.robust.assumptions import (
    CHARGE_GAIN,
    FAST_RESISTANCE_ERROR,
    GAIN,
    OFFSET,
    PAST_CURRENT,
    PAST_HYSTERESIS,
    SOC,
    STATES,
)

# The spreads of the offset and the gain, for a sound sensor and for one that is not.
_SOUND_SENSOR = (0.001, 0.004)
POOR_SENSOR = (0.017, 0.015)
_POOR_CHANCE = 0.5
_CHARGE_GAIN_STD = 0.006
_RESISTANCE_STD = 0.3
# The past current's mean and spread and the hysteresis's spread, after a rest and after a load.
_RESTED = (0.0, 0.0, 0.7)
_LOADED = (-0.5, 0.4, 0.4)
_LOADED_C_RATE = 0.03
_FULL_CHANCE = 0.4
"""Charging ends at full, so that one SOC is far likelier than any other."""
_FULL_STD = 0.001
_GRID = (np.arange(25) + 0.5) / 25
_GRID_STD = 0.02
_SLOTS = 128
_NEGLIGIBLE = 1e-7


class Ensemble(NamedTuple):
    weights: Floats
    states: Floats
    covariances: Floats


def empty_ensemble() -> Ensemble:
    return Ensemble(
        np.zeros(_SLOTS), np.zeros((_SLOTS, STATES)), np.zeros((_SLOTS, STATES, STATES))
    )


def seed(
    ensemble: Ensemble, guess: float, spread: float, trust: float, c_rate: float, efficiency: float
) -> None:
    """Start afresh, with every combination of an SOC, a sensor and a past.

    The SOC is near `guess` with probability `trust`, and otherwise within `spread` of it.
    """
    full = len(_GRID)
    starts = np.array([*_GRID, 1.0, guess])
    shares = np.append(np.full(full, (1 - _FULL_CHANCE) / full), _FULL_CHANCE)
    shares *= np.exp(-0.5 * ((starts[:-1] - guess) / spread) ** 2)
    shares = np.append((1 - trust) * shares / shares.sum(), trust)
    loaded_chance = 0.8 if abs(c_rate) > _LOADED_C_RATE else 0.3
    sensors = (1 - _POOR_CHANCE, _SOUND_SENSOR), (_POOR_CHANCE, POOR_SENSOR)
    pasts = (1 - loaded_chance, _RESTED), (loaded_chance, _LOADED)
    # What a cell loses on charge varies from one charge to the next by about its own size.
    charge_gain_std = max(_CHARGE_GAIN_STD, 1.0 - efficiency)
    ensemble.weights[:] = 0.0
    for number, ((sensor_chance, sensor), (past_chance, past)) in enumerate(
        product(sensors, pasts)
    ):
        slots = slice(number * len(starts), (number + 1) * len(starts))
        state, std = np.zeros((len(starts), STATES)), np.ones((len(starts), STATES))
        state[:, SOC], std[:, SOC] = starts, _GRID_STD
        std[:, [OFFSET, GAIN, CHARGE_GAIN]] = *sensor, charge_gain_std
        state[:, PAST_CURRENT], std[:, PAST_CURRENT], std[:, PAST_HYSTERESIS] = past
        std[:, FAST_RESISTANCE_ERROR] = _RESISTANCE_STD
        state[full, [PAST_CURRENT, PAST_HYSTERESIS]] = 0.0, 1.0
        std[full, [SOC, PAST_CURRENT, PAST_HYSTERESIS]] = _FULL_STD, 0.0, 0.1
        ensemble.weights[slots] = sensor_chance * past_chance * shares
        ensemble.states[slots] = state
        ensemble.covariances[slots] = std[:, None, :] ** 2 * np.eye(STATES)


@kernel
def absorb(states: Floats, covariances: Floats, into: int, other: int, share: float) -> None:
    """Replace slot `into` by its mixture with `share` of `other`. A share of 1 copies."""
    for i in range(STATES):
        apart = states[other, i] - states[into, i]
        for j in range(i + 1):
            value = (1.0 - share) * covariances[into, i, j] + share * covariances[other, i, j]
            value += share * (1.0 - share) * apart * (states[other, j] - states[into, j])
            covariances[into, i, j] = covariances[into, j, i] = value
    for i in range(STATES):
        states[into, i] = (1.0 - share) * states[into, i] + share * states[other, i]


@kernel
def split(weights: Floats, states: Floats, covariances: Floats, slot: int, share: float) -> int:
    """Move `share` of a hypothesis's weight to a copy. Returns its slot, or −1 if none is free."""
    for free in range(len(weights)):
        if weights[free] == 0.0:
            absorb(states, covariances, free, slot, 1.0)
            weights[free] = share * weights[slot]
            weights[slot] -= weights[free]
            return free
    return -1


@kernel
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
