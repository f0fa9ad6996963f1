"""Holding a voltage in software, for loads, whose own voltage mode has no current limit."""

import math

_GAIN = 0.6
_PROBE_SHARE = 0.1
_FOLLOWS_SHARE = 0.9
# In a smaller step, the cell's own fall would pass for a resistance.
_LEAST_STEP_SHARE = 0.25
_NOISE_SHARE = 0.001


class VoltageHold:
    """Steers the current by the cell's resistance, which it learns from every step of current."""

    def __init__(self, tolerance_A: float) -> None:
        self._tolerance_A = tolerance_A
        self._ohm: float | None = None
        self._voltage_V = self._current_A = 0.0
        self._falls_V = 0.0, 0.0
        self._seen = False

    def observe(self, voltage_V: float, current_A: float) -> None:
        step_A = current_A - self._current_A
        fall_V = self._voltage_V + step_A * self._ohm - voltage_V if self._ohm else 0.0
        self._falls_V = self._falls_V[1], fall_V
        least_A = _LEAST_STEP_SHARE * max(abs(current_A), abs(self._current_A))
        if self._seen and abs(step_A) > max(least_A, self._tolerance_A):
            ohm = (voltage_V - self._voltage_V) / step_A
            # Too low a value would make the loop swing, so it may only halve at a time.
            if ohm > 0:
                self._ohm = max(ohm, (self._ohm or 0.0) / 2)
        self._voltage_V, self._current_A, self._seen = voltage_V, current_A, True

    def resting_voltage_V(self) -> float:
        return self._voltage_V - self._current_A * (self._ohm or 0.0)

    def next_current_A(self, target_V: float, present_A: float, limit_A: float) -> float:
        """The signed current that moves the voltage towards `target_V`."""
        error_V = target_V - self._voltage_V
        if self._ohm is None:
            # Large enough to learn from, and small when the voltage is nearly there.
            probe_A = max(2 * self._tolerance_A, limit_A * abs(error_V) / max(target_V, 1e-3))
            change_A = math.copysign(min(probe_A, _PROBE_SHARE * limit_A), error_V)
        else:
            # A cell that is nearly empty goes on falling by itself until the next reading.
            # Noise seldom falls twice in a row.
            coming_V = self._falls_V[1] if min(self._falls_V) > _NOISE_SHARE * target_V else 0.0
            change_A = (_GAIN * error_V + coming_V) / self._ohm
        # Asking more of a load that has yet to deliver would overshoot once it does.
        if change_A < 0 and self._current_A > _FOLLOWS_SHARE * present_A + self._tolerance_A:
            change_A = 0.0
        return min(max(present_A + change_A, -limit_A), limit_A)
