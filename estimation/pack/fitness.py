"""Nuculaj's fitness factors: how far each cell moves when the average cell moves by one."""

from cellbench.estimation.core.arrays import Floats
from cellbench.estimation.core.jit import kernel


@kernel
def fitness_factors(changes: Floats, factors: Floats) -> None:
    """Fill `factors` with each change over the mean change, where that ratio means something.

    At rest, in a reversal, or when only the balancer draws, the mean vanishes and the ratio
    explodes. The variance of the changes then takes the place of the squared mean, which is
    continuous with the ratio, keeps the factors' mean at 1, and tends to an equal share for all.
    """
    count = len(changes)
    mean = square = 0.0
    for cell in range(count):
        mean += changes[cell] / count
        square += changes[cell] ** 2 / count
    divisor = max(mean**2, square - mean**2)
    gain = mean / divisor if divisor > 0 else 0.0
    for cell in range(count):
        factors[cell] = 1.0 + (changes[cell] - mean) * gain
