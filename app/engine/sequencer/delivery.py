"""Whether a reading shows the cell under its setpoint, or an output that is not there yet."""

from typing import NamedTuple

from cellbench.app.engine.sequencer.ends import TIME_SLACK_S, VOLTAGES, Target

RAMP_S = 3.0


class Ramp:
    """The moment that a real output takes to deliver, counted from the first reading of it.

    The interval before that reading may have gone by in programming the instruments.
    """

    def __init__(self) -> None:
        self._seen_s: float | None = None

    @property
    def is_over(self) -> bool:
        return self._seen_s is not None and self._seen_s + TIME_SLACK_S >= RAMP_S

    def restart(self) -> None:
        self._seen_s = None

    def add_reading(self, dt_s: float) -> None:
        self._seen_s = 0.0 if self._seen_s is None else self._seen_s + dt_s


class Delivery(NamedTuple):
    """What the outputs were doing when a reading was taken."""

    direction: int
    ramping: bool
    short_of_hold: bool
    """The step holds a voltage, and the cell is not near it."""
    searching: bool = False
    """The current that keeps a pack's first cell at its limit is still being found."""
    asked_A: float = 0.0
    """The current that would flow if no voltage were held, as a magnitude."""

    @property
    def can_taper(self) -> bool:
        return not (self.ramping or self.short_of_hold or self.searching)

    def could_fake(self, target: Target) -> bool:
        """Whether an output that gives too little would meet this end, whatever the cell does."""
        if target.is_taper:
            return not self.can_taper
        return self.ramping and target.watched in VOLTAGES and target.sign * self.direction < 0
