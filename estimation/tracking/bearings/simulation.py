"""An object that wanders about a straight path, and its noisy bearings."""

import math

import numpy as np

from cellbench.estimation.core.arrays import Floats
from cellbench.estimation.core.errors import InputError
from cellbench.estimation.tracking.bearings.readings import Bearings, bearings_to
from cellbench.estimation.tracking.bearings.scenario import Scenario


def simulate(scenario: Scenario, seed: int = 0) -> Bearings:
    return simulate_states(scenario, seed)[0]


def simulate_states(scenario: Scenario, seed: int) -> tuple[Bearings, Floats]:
    """The bearings, and the true x, y, vx and vy. A seed gives one path whatever the sensors."""
    random = generator(seed)
    steps, interval_s = scenario.steps, 1 / scenario.rate_hz
    time_s = np.arange(steps) / scenario.rate_hz
    guess_error = starting_spread(scenario) * random.standard_normal(4)

    # White acceleration, integrated exactly over each step.
    kick = math.sqrt(scenario.process_noise_m2_s3 * interval_s)
    speeding, swerving = kick * random.standard_normal((2, steps - 1, 2))
    states = np.zeros((steps, 4))
    states[1:, 2:] = np.cumsum(speeding, axis=0)
    moves = interval_s * (states[:-1, 2:] + speeding / 2 + swerving / math.sqrt(12))
    states[1:, :2] = np.cumsum(moves, axis=0)
    states[:, :2] += straight_path(scenario, time_s)
    states[:, 2:] += scenario.velocity_m_s

    sensors_m = scenario.sensors()
    angles_rad = bearings_to(states, sensors_m)
    angles_rad += math.radians(scenario.noise_deg) * random.standard_normal(angles_rad.shape)
    return Bearings(time_s, sensors_m, angles_rad, states[:, :2], states[0] + guess_error), states


def straight_path(scenario: Scenario, time_s: Floats) -> Floats:
    return np.asarray(np.outer(time_s, scenario.velocity_m_s) + scenario.start_m)


def starting_spread(scenario: Scenario) -> Floats:
    """The standard deviations of the first guess at x, y, vx and vy."""
    return np.repeat([scenario.position_std_m, scenario.velocity_std_m_s], 2)


def generator(seed: int) -> np.random.Generator:
    if seed < 0:
        raise InputError(f"A seed is 0 or more, unlike {seed}.")
    return np.random.default_rng(seed)
