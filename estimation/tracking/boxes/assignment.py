"""The pairing with the largest sum, for use inside a kernel, where SciPy's is out of reach."""

import numpy as np

from cellbench.estimation.core.arrays import Floats, Ints
from cellbench.estimation.core.jit import kernel


@kernel
def assign(gains: Floats) -> Ints:
    """Each row's column, or -1. Only pairs that gain something are made.

    Rows join one at a time along a shortest augmenting path (Jonker and Volgenant). A path ends
    at a free column, or at a row that goes without one.
    """
    rows, columns = gains.shape
    chosen, owners, via = filled(rows, -1), filled(columns, -1), filled(columns, -1)
    row_prices, prices, distances = np.zeros(rows), np.zeros(columns), np.zeros(columns)
    reached_by = filled(columns, -1)
    for joining in range(rows):
        for j in range(columns):
            distances[j] = np.inf
        row, reach, leaving, leaving_cost = joining, 0.0, joining, 0.0
        while True:
            if reach - row_prices[row] < leaving_cost:
                leaving, leaving_cost = row, reach - row_prices[row]
            nearest, lowest = -1, leaving_cost
            for j in range(columns):
                if reached_by[j] != joining:
                    cost = reach - gains[row, j] - row_prices[row] - prices[j]
                    if gains[row, j] > 0.0 and cost < distances[j]:
                        distances[j], via[j] = cost, row
                    if distances[j] < lowest:
                        nearest, lowest = j, distances[j]
            reach = lowest
            if nearest < 0 or owners[nearest] < 0:
                break
            reached_by[nearest], row = joining, owners[nearest]
        row_prices[joining] += reach
        for j in range(columns):
            if reached_by[j] == joining:
                row_prices[owners[j]] += reach - distances[j]
                prices[j] -= reach - distances[j]
        if nearest < 0:
            nearest, chosen[leaving] = chosen[leaving], -1
        while nearest >= 0:
            row = owners[nearest] = via[nearest]
            nearest, chosen[row] = chosen[row], nearest
    return chosen


@kernel
def filled(count: int, value: int) -> Ints:
    numbers = np.empty(count, np.int64)
    for i in range(count):
        numbers[i] = value
    return numbers
