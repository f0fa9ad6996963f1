"""How far a cell's voltage can be from its open-circuit voltage, by its own steps of current."""

import math

from cellbench.app.engine.sequencer.envelope import Envelope

# The most that the slow overpotential reaches, in units of the one at a step of current.
_SLOW_OVER_STEP = 2.5
_BUILDS_S, _FADES_S = 20.0, 600.0
_SMALLEST_STEP_C = 0.04


class OverpotentialBounds:
    """Generous, and measured on the cell itself, so that they hold when it is cold or old."""

    def __init__(self, envelope: Envelope, unseen_V: float) -> None:
        self._least_ohm = envelope.resistance_ohm / 2
        self._ohm = 3 * envelope.resistance_ohm
        self._measured = False
        capacity_Ah = envelope.pack.capacity_Ah
        self._step_A = max(_SMALLEST_STEP_C * capacity_Ah, envelope.tolerance_A)
        self._last_V = self._last_A = math.nan
        # Nothing is known of what the cell did just before the run.
        self._slow_V = [unseen_V, unseen_V]

    def update(self, voltage_V: float, current_A: float, dt_s: float) -> tuple[float, float]:
        """The most that this voltage is above, and below, the open-circuit voltage."""
        if abs(step_A := current_A - self._last_A) > self._step_A:
            ohm = max((voltage_V - self._last_V) / step_A, self._least_ohm)
            # The larger the step, the less of it is noise.
            weight = min(abs(step_A) / (20 * self._step_A), 0.5) if self._measured else 1.0
            if ohm > self._ohm and abs(step_A) > abs(current_A) / 2:
                weight = 1.0
            self._ohm += weight * (ohm - self._ohm)
            self._measured = True
        self._last_V, self._last_A = voltage_V, current_A
        fast_V = (max(current_A, 0.0) * self._ohm, max(-current_A, 0.0) * self._ohm)
        for side, slow_V in enumerate(self._slow_V):
            gap_V = _SLOW_OVER_STEP * fast_V[side] - slow_V
            self._slow_V[side] += gap_V * dt_s / (dt_s + (_BUILDS_S if gap_V > 0 else _FADES_S))
        return fast_V[0] + self._slow_V[0], fast_V[1] + self._slow_V[1]
