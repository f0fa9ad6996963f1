"""Holding a voltage in software, for loads, whose own voltage mode has no current limit."""

_GAIN = 0.6
_PROBE_SHARE = 0.1


class VoltageHold:
    """Steers the current by the cell's resistance, which it learns from every step of current."""

    def __init__(self) -> None:
        self._ohm: float | None = None
        self._voltage_V = self._current_A = 0.0
        self._seen = False

    def observe(self, voltage_V: float, current_A: float, least_step_A: float) -> None:
        step_A = current_A - self._current_A
        if self._seen and abs(step_A) > least_step_A:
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
            change_A = _PROBE_SHARE * limit_A * (1 if error_V > 0 else -1)
        else:
            change_A = _GAIN * error_V / self._ohm
        return min(max(present_A + change_A, -limit_A), limit_A)
