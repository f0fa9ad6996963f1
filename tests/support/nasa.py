"""NASA's own capacity tables, the reference for the ageing tests."""

import numpy as np

from tests.support.shared import shared_path

NASA_CELLS = ("nasa_b0005", "nasa_b0006", "nasa_b0007")


def nasa_table(cell="nasa_b0005"):
    """The cycle number, start, end and capacity of each discharge."""
    path = shared_path(f"cells/{cell}/table_capacity.csv")
    return np.loadtxt(path, delimiter=",", skiprows=1, unpack=True)
