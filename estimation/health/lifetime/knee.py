"""Where a fade turned for the worse, once that shows."""

import math

import numpy as np

from cellbench.estimation.health.lifetime.curve import Fade

_FASTER = 2.0
# One fall that is this share of all since the knee is a step in the capacity, as from a new lead.
_STEP = 0.8
# The knee must stand out above the chord: by this share of the capacity, and from the scatter.
_LEAST_BULGE = 0.01
_TIMES_THE_SCATTER = 4.0


def find_knee(fade: Fade) -> float:
    """The cycle that lies furthest above the chord of the curve, or NaN if there is no knee.

    Each third of what follows must fall faster than the half before it, and the last twice as
    fast. What comes after the end of life is left out.
    """
    stop = np.searchsorted(fade.cycle, fade.life) + 1 if fade.life > 0 else len(fade)
    cycle, capacity_Ah = fade.cycle[:stop], fade.capacity_Ah[:stop]
    if len(cycle) < 5:
        return math.nan
    # Many cells fade fast at first, which would tilt the chord.
    start = min(int(np.searchsorted(cycle, cycle[0] + np.ptp(cycle) / 4)), len(cycle) - 4)
    ends = [start, -1]
    above_Ah = capacity_Ah - np.interp(cycle, cycle[ends], capacity_Ah[ends])
    at = start + int(np.argmax(above_Ah[start:-2]))
    knee = float(cycle[at])
    marks = np.append((cycle[0] + knee) / 2, np.linspace(knee, cycle[-1], 4))
    before, *after = -np.diff(np.interp(marks, cycle, capacity_Ah)) / np.diff(marks)
    scatter_Ah = np.median(np.abs(np.diff(fade.measured_Ah[:stop], 2))) / 2
    least_Ah = max(_LEAST_BULGE * capacity_Ah[0], _TIMES_THE_SCATTER * scatter_Ah)
    is_faster = min(after) > max(before, 0) and after[-1] > _FASTER * before
    falls_Ah = -np.diff(capacity_Ah[at:])
    is_gradual = falls_Ah.max() < _STEP * falls_Ah.sum()
    return knee if is_faster and is_gradual and above_Ah[at] > least_Ah else math.nan
