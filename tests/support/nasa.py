"""NASA's own capacity tables, the reference for the ageing tests."""

import numpy as np

from cellbench.estimation.health.life import forecast_life
from cellbench.estimation.health.lifetime.curve import Fade
from tests.support.shared import shared_path

NASA_CELLS = ("nasa_b0005", "nasa_b0006", "nasa_b0007")


def nasa_table(cell="nasa_b0005"):
    """The cycle number, start, end and capacity of each discharge."""
    path = shared_path(f"cells/{cell}/table_capacity.csv")
    return np.loadtxt(path, delimiter=",", skiprows=1, unpack=True)


def life_back_test(cell, end_of_life):
    """For each forecast from the cycles so far: the true cycles left, then low, median and high."""
    cycle, *_, capacity_Ah = nasa_table(cell)
    limit_Ah = end_of_life * capacity_Ah[0]
    end = np.flatnonzero(capacity_Ah <= limit_Ah)[0]
    rows = []
    for seen in range(20, end + 1, 5):
        life = forecast_life(Fade.of(cycle[:seen], capacity_Ah[:seen], limit_Ah))
        left = cycle[end] - cycle[seen - 1]
        rows.append((left, life.cycles_left_low, life.cycles_left, life.cycles_left_high))
    return np.array(rows)
