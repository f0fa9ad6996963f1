"""Made-up lives whose ends are known exactly."""

import numpy as np
import polars as pl

from cellbench.estimation.health.lifetime.curve import Fade

END_AH = 1.6


def kneed_Ah(cycle, life):
    """From 2 Ah to `END_AH` at `life`: a straight fade, and a knee that no usual shape has."""
    used = np.asarray(cycle) / life
    return 2 - 0.4 * (0.35 * used + 0.65 * np.maximum(used - 0.6, 0) ** 2 / 0.16)


def kneed(life, until=None, name="", noise_Ah=0.001, step=1):
    cycle = np.arange(1, (until or 1.05 * life) + 1, step)
    noise = np.random.default_rng(int(life)).normal(0, noise_Ah, len(cycle))
    return Fade.of(cycle, kneed_Ah(cycle, life) + noise, END_AH, name)


def as_table(fades):
    return pl.concat(
        pl.DataFrame(
            {
                "Cell": fade.name,
                "Cycle Count / 1": fade.cycle,
                "Discharge Capacity / Ah": fade.measured_Ah,
            }
        )
        for fade in fades
    )
