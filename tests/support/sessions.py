"""Made-up sessions whose figures can be worked out by hand."""

import numpy as np

from cellbench.db.store.records import NewSession
from cellbench.estimation.core.samples import Samples


def cycling(cycles=3, half_s=1800, current_A=2.0):
    """At 1 Hz: a discharge from 4 V to 3 V, then a charge back, `cycles` times."""
    time_s = np.arange(2 * half_s * cycles + 1.0)
    phase = (time_s - 1) % (2 * half_s) + 1
    current = np.where(phase <= half_s, -current_A, current_A)
    current[0] = 0.0
    voltage_V = 3 + np.abs(phase / half_s - 1)
    return Samples(time_s, voltage_V, current, np.full(len(time_s), 25.0))


def store_session(store, name="made up", samples=None, **fields):
    return store.add_session(NewSession(name, **fields), cycling() if samples is None else samples)
