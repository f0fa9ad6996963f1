"""A genetic search for the sensors' places, in whole metres within the scenario's area."""

from dataclasses import dataclass

import numpy as np

from cellbench.estimation.core.arrays import Floats
from cellbench.estimation.core.errors import InputError
from cellbench.estimation.core.progress import Progress, no_progress
from cellbench.estimation.tracking.bearings.layouts import LAYOUTS
from cellbench.estimation.tracking.bearings.objective import Costing, Score
from cellbench.estimation.tracking.bearings.scenario import MAX_GENERATIONS, Scenario
from cellbench.estimation.tracking.bearings.simulation import generator

GENERATIONS = 200
_POPULATION, _ELITE, _TOURNAMENT = 60, 3, 3
_JUMP_SHARE = 0.15


@dataclass(frozen=True, eq=False)
class Placement:
    sensors_m: Floats
    score: Score
    fixed: list[Score]
    """The four fixed layouts, with as many sensors."""
    history: Floats
    """The least cost in the first, random generation and in each later one."""

    @property
    def beats_fixed(self) -> bool:
        return all(self.score.cost < each.cost for each in self.fixed)


def score_fixed_layouts(scenario: Scenario) -> list[Score]:
    costing = Costing(scenario)
    return [costing.score(name, scenario.varied(layout=name).sensors()) for name in LAYOUTS]


def place_sensors(
    scenario: Scenario,
    generations: int = GENERATIONS,
    seed: int = 0,
    progress: Progress = no_progress,
) -> Placement:
    """Places as many sensors as the scenario has, starting from random layouts alone."""
    if not 1 <= generations <= MAX_GENERATIONS:
        raise InputError(f"A search has 1 to {MAX_GENERATIONS:,} generations, not {generations:,}.")
    costing, random = Costing(scenario), generator(seed)
    corners = np.column_stack((scenario.area_x_m, scenario.area_y_m))
    low, high = np.ceil(corners[0]), np.floor(corners[1])
    layouts = random.uniform(low, high, (_POPULATION, len(scenario.sensors()), 2)).round()
    costs = np.array([costing.cost(each) for each in layouts])
    history = [costs.min()]
    for generation in range(generations):
        progress(generation / generations, "Searching for a layout")
        elite = np.argsort(costs)[:_ELITE]
        children = _mutated(_bred(layouts, costs, random), low, high, random)
        layouts = np.concatenate((layouts[elite], children))
        costs = np.concatenate((costs[elite], [costing.cost(each) for each in children]))
        history.append(costs.min())
    best = _north_to_south(layouts)[np.argmin(costs)] + 0.0  # no −0
    score = costing.score("searched", best)
    return Placement(best, score, score_fixed_layouts(scenario), np.array(history))


def _bred(layouts: Floats, costs: Floats, random: np.random.Generator) -> Floats:
    """Children of tournament winners, who take each sensor from either parent."""
    rivals = random.integers(len(layouts), size=(2, _POPULATION - _ELITE, _TOURNAMENT))
    winners = np.take_along_axis(rivals, costs[rivals].argmin(axis=2, keepdims=True), 2)[..., 0]
    # Sensors are interchangeable. Sorting makes the parents trade ones that do a like job.
    mothers, fathers = _north_to_south(layouts)[winners]
    return np.asarray(np.where(random.random((*mothers.shape[:2], 1)) < 0.5, mothers, fathers))


def _mutated(layouts: Floats, low: Floats, high: Floats, random: np.random.Generator) -> Floats:
    """Moves a sensor or two of each: mostly by a step of any scale, sometimes to anywhere."""
    each = (*layouts.shape[:2], 1)
    steps = (high - low) * 10 ** random.uniform(-2.5, -0.5, each)
    stepped = layouts + steps * random.standard_normal(layouts.shape)
    jumped = random.uniform(low, high, layouts.shape)
    moved = np.where(random.random(each) < _JUMP_SHARE, jumped, stepped)
    chosen = random.random(each) < 1.2 / layouts.shape[1]
    return np.asarray(np.clip(np.where(chosen, moved, layouts).round(), low, high))


def _north_to_south(layouts: Floats) -> Floats:
    return np.take_along_axis(layouts, np.argsort(-layouts[..., 1:], axis=1), axis=1)
