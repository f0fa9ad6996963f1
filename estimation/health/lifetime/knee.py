"""Where a fade turned for the worse, once that shows."""

import math

import numpy as np

from cellbench.estimation.health.lifetime.curve import Fade

_FASTER = 2.0
# The capacity must have fallen this share below the line that it was following.
_LEAST_DEPARTURE = 0.02
_TIMES_THE_SCATTER = 6.0


def find_knee(fade: Fade) -> float:
    """The cycle that lies furthest above the chord of the curve, or NaN if there is no knee.

    Both halves of what follows must fall faster than the half before it, and the last twice as
    fast, so a step in the capacity is no knee. What comes after the end of life is left out.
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
    marks = np.array([(cycle[0] + knee) / 2, knee, (knee + cycle[-1]) / 2, cycle[-1]])
    before, *after = -np.diff(np.interp(marks, cycle, capacity_Ah)) / np.diff(marks)
    departure_Ah = (np.mean(after) - max(before, 0)) * (cycle[-1] - knee)
    scatter_Ah = np.median(np.abs(np.diff(fade.measured_Ah[:stop], 2))) / 2
    least_Ah = max(_LEAST_DEPARTURE * capacity_Ah[0], _TIMES_THE_SCATTER * scatter_Ah)
    is_faster = min(after) > max(before, 0) and after[-1] > _FASTER * before
    return knee if is_faster and departure_Ah > least_Ah else math.nan
