"""The hypotheses that a bank starts with."""

from typing import NamedTuple

import numpy as np

from cellbench.estimation.core.arrays import Floats
from cellbench.estimation.soc.base import GUESS_STD
from cellbench.estimation.soc.robust.hypotheses import (
    COUNT_STATES,
    GAIN,
    OFFSET,
    PAST_CURRENT,
    PAST_HYSTERESIS,
    RESISTANCE_ERROR,
    SOC,
    STATES,
    Bank,
    Belief,
)
from cellbench.estimation.soc.robust.rules import Rules, Sensor

_GRID = (np.arange(25) + 0.5) / 25
_GRID_STD = 0.02
_FULL_STD = 0.001
_FULL = -2
"""The place of the full cell among the starting SOCs. The guess comes last."""
# The past current's mean and spread and the hysteresis's spread, after a rest and after a load.
_PASTS = (0.0, 0.0, 0.7), (-0.5, 0.4, 0.4)
_LOADED_CHANCE = 0.3
_SPARE_SLOTS = 6


class Start(NamedTuple):
    """The SOC is near `guess` with probability `trust`, and otherwise within `spread` of it."""

    guess: float
    spread: float
    trust: float
    capacity_std: float
    near_std: float = _GRID_STD


def trusting_bank(rules: Rules, start: Start) -> Bank:
    """Every combination of an SOC, a past and a sensor."""
    shares = _shares(rules, start)
    states, stds = np.zeros((2, len(shares), STATES)), np.ones((2, len(shares), STATES))
    states[:, :, SOC] = *_GRID, 1.0, start.guess
    stds[:, :, SOC], stds[:, _FULL:, SOC] = _GRID_STD, (_FULL_STD, start.near_std)
    stds[:, :, RESISTANCE_ERROR] = rules.resistance_std
    for state, std, past in zip(states, stds, _PASTS, strict=True):
        state[:, PAST_CURRENT], std[:, PAST_CURRENT], std[:, PAST_HYSTERESIS] = past
    states[:, _FULL, [PAST_CURRENT, PAST_HYSTERESIS]] = 0.0, 1.0
    stds[:, _FULL, [PAST_CURRENT, PAST_HYSTERESIS]] = 0.0, 0.1
    weights = np.outer([1 - _LOADED_CHANCE, _LOADED_CHANCE], shares).ravel()
    by_slot = states.reshape(-1, STATES), stds.reshape(-1, STATES)
    return _with_sensors(rules, rules.trusting, start, weights, *by_slot)


def doubting_bank(rules: Rules, start: Start) -> Bank:
    """A coarse reading cannot tell the grid's points apart, so they are one wide hypothesis."""
    shares = _shares(rules, start)
    on_grid = shares[:_FULL] + 1e-300
    mean = np.average(_GRID, weights=on_grid)
    variance = np.average((_GRID - mean) ** 2, weights=on_grid) + _GRID_STD**2
    states, stds = np.zeros((2, 3, COUNT_STATES))
    states[:, SOC] = mean, 1.0, start.guess
    stds[:, SOC] = np.sqrt(variance), _FULL_STD, start.near_std
    weights = np.array([shares[:_FULL].sum(), *shares[_FULL:]])
    return _with_sensors(rules, rules.doubting, start, weights, states, stds)


def _shares(rules: Rules, start: Start) -> Floats:
    shares = np.append(np.full(len(_GRID), (1 - rules.full_chance) / len(_GRID)), rules.full_chance)
    shares *= np.exp(-0.5 * ((np.append(_GRID, 1.0) - start.guess) / start.spread) ** 2)
    return np.append((1 - start.trust) * shares / shares.sum(), start.trust)


def _with_sensors(
    rules: Rules, sensor: Sensor, start: Start, weights: Floats, states: Floats, stds: Floats
) -> Bank:
    """Each hypothesis twice, with a sound sensor and with a poor one."""
    count, size = states.shape
    slots = 2 * count + _SPARE_SLOTS
    all_weights, all_states, all_stds = np.zeros(slots), *np.zeros((2, slots, size))
    sound, poor = slice(count), slice(count, 2 * count)
    all_weights[sound], all_weights[poor] = np.outer(
        [1 - sensor.poor_chance, sensor.poor_chance], weights
    )
    all_states[sound] = all_states[poor] = states
    all_stds[sound] = all_stds[poor] = stds
    all_stds[sound, OFFSET : GAIN + 1] = rules.offset_drift, rules.gain_drift
    all_stds[poor, OFFSET : GAIN + 1] = rules.poor_offset_std, sensor.poor_gain_std
    all_stds[:, GAIN] = np.hypot(all_stds[:, GAIN], start.capacity_std)
    belief = Belief(soc=start.guess, variance=min(start.spread, GUESS_STD) ** 2)
    return Bank(all_weights, all_states, all_stds[:, None, :] ** 2 * np.eye(size), sensor, belief)
