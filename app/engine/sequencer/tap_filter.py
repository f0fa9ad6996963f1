"""Each cell's voltage without its noise, and its resistance, from the taps of a pack."""

import math
import statistics
from collections import deque

import numpy as np

from cellbench.app.engine.sequencer.envelope import Envelope
from cellbench.estimation.core.arrays import Floats
from cellbench.instruments.bench.readout import Reading

_TYPICAL_OHM_AH = 0.075
# A cold or aged cell has several times the resistance of its model.
_DOUBT_OF_MODEL = 8.0
_DOUBT_OF_MEASURED = 2.0
# A smaller step is lost in the noise, or in the cell's own drift.
_LEAST_STEP_V = 0.01
_LEAST_STEP_SHARE = 0.25
_QUIET_V = 5e-4
_LEAST_WEIGHT = 1 / 16
_NOISE_READINGS = 31


class TapFilter:
    """Averages the voltage behind each resistance, so that a change of current shows at once."""

    def __init__(self, envelope: Envelope, reading: Reading) -> None:
        model_ohm = envelope.resistance_ohm / envelope.cell.series
        if not model_ohm > 0:
            model_ohm = _TYPICAL_OHM_AH / envelope.pack.capacity_Ah
        self.ohm: Floats = np.full(len(reading.cell_voltages_V), model_ohm)
        self.most_ohm: Floats = _DOUBT_OF_MODEL * self.ohm
        """What the resistances could be at worst."""
        self.noise_V = 0.0
        """The standard deviation that is left in `voltages_V`."""
        self.drifts_V: Floats = np.zeros_like(self.ohm)
        """How far each cell moves by itself in a sample, as far as that stands out of the noise."""
        self._trend_V: Floats = np.zeros_like(self.ohm)
        self._most_lag_V = envelope.cell.limits.voltage_margin_V / 3
        self._reading = reading
        self._sources_V = self._behind_resistance_V(reading)
        self._last_change_V: Floats = np.zeros_like(self.ohm)
        self._jitters_V: deque[float] = deque([0.0] * 3, maxlen=_NOISE_READINGS)

    @property
    def current_A(self) -> float:
        return self._reading.current_A

    @property
    def voltages_V(self) -> Floats:
        return self._sources_V + self.ohm * self.current_A

    def add(self, reading: Reading) -> None:
        if reading is self._reading:
            return
        before, self._reading = self._reading, reading
        stepped = self._learn_resistance(before, reading)
        raw_V = self._behind_resistance_V(reading)
        if stepped:
            self._sources_V = raw_V
            self._trend_V = self.drifts_V = np.zeros_like(raw_V)
            return
        change_V = raw_V - self._behind_resistance_V(before)
        raw_noise_V = self._raw_noise_V(change_V)
        self._trend_V = (2 * self._trend_V + change_V) / 3
        self.drifts_V = self._trend_V - self._trend_V.clip(-raw_noise_V, raw_noise_V)
        weight = max(2 / (1 + (raw_noise_V / _QUIET_V) ** 2), _LEAST_WEIGHT)
        weight, lag_V = min(weight, 1.0), min(4 * raw_noise_V, self._most_lag_V)
        behind_V = (1 - weight) * (self._sources_V - raw_V)
        self._sources_V = raw_V + behind_V.clip(-lag_V, lag_V)
        self.noise_V = raw_noise_V * math.sqrt(weight / (2 - weight))

    def _behind_resistance_V(self, reading: Reading) -> Floats:
        return reading.cell_voltages_V - self.ohm * reading.current_A

    def _learn_resistance(self, before: Reading, after: Reading) -> bool:
        step_A = after.current_A - before.current_A
        if abs(step_A) <= _LEAST_STEP_SHARE * max(abs(before.current_A), abs(after.current_A)):
            return False
        steps_V = math.copysign(1, step_A) * (after.cell_voltages_V - before.cell_voltages_V)
        mean_V, least_V = steps_V.mean(), _LEAST_STEP_V + 10 * self.noise_V
        ohm = np.maximum(steps_V, max(mean_V, least_V)) / abs(step_A)
        if mean_V < least_V:
            # It still shows what the resistances are not.
            if not (ohm < self.ohm).any():
                return False
            ohm = np.minimum(ohm, self.ohm)
        self.ohm = ohm
        # Taps and current are not read at one instant, so one step may show too little.
        self.most_ohm = np.maximum(_DOUBT_OF_MEASURED * ohm, self.most_ohm / 4)
        return True

    def _raw_noise_V(self, change_V: Floats) -> float:
        """Second differences leave out a drift, and their median leaves out a jump."""
        bend_V, self._last_change_V = change_V - self._last_change_V, change_V
        self._jitters_V.append(math.sqrt(bend_V @ bend_V / len(bend_V) / 6))
        return statistics.median(self._jitters_V)
