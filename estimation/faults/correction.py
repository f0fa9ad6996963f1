"""The last step of the fault stage: the readings that the estimators are given."""

from typing import NamedTuple

import numpy as np

from cellbench.estimation.core.arrays import Bools, Floats
from cellbench.estimation.core.columns import CURRENT_CORRECTION, MEAN_CURRENT, VOLTAGE_CORRECTION
from cellbench.estimation.core.samples import Samples


class Misreading(NamedTuple):
    """For each row, what would make the readings agree with the cell's model."""

    offset_V: Floats
    """What the voltage reads too high."""
    unseen_A: Floats
    current_gain: Floats
    """The cell feels this times the measured current, and `unseen_A` besides."""
    voltage_doubted: Bools
    current_doubted: Bools


def corrected(samples: Samples, misreading: Misreading) -> Samples:
    """A copy with doubted readings withheld, and offsets and gains taken out."""
    offset_V, unseen_A, gain, voltage_doubted, current_doubted = misreading
    voltage_V = np.where(voltage_doubted, np.nan, samples.voltage_V - offset_V)
    current_A = np.where(current_doubted, np.nan, samples.current_A * gain + unseen_A)
    added_A = np.nan_to_num(current_A - samples.current_A)
    extras = {**samples.extras, CURRENT_CORRECTION: added_A, VOLTAGE_CORRECTION: -offset_V}
    if MEAN_CURRENT in extras:
        # A counter adds up what the same sensor reads.
        extras[MEAN_CURRENT] = extras[MEAN_CURRENT] * gain + unseen_A
    taps_V = samples.cell_voltages_V
    return Samples(samples.time_s, voltage_V, current_A, samples.temperature_C, taps_V, extras)
