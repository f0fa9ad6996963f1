"""Samples that come late, since the limits are unchecked for as long."""

import math

TRIP_AFTER_S = 5.0
_TRIP_AT_REST_AFTER_S = 60.0
_NOTE_AFTER_S, _USUAL_PROGRAMMING_S = 0.5, 1.5
_NOTE_EVERY_S = 60.0


def too_late(late_s: float, was_live: bool) -> str:
    """Why the run must trip, if it must."""
    bound_s = TRIP_AFTER_S if was_live else _TRIP_AT_REST_AFTER_S
    if late_s <= bound_s:
        return ""
    outputs = "an output on" if was_live else "the outputs off"
    return (
        f"A sample was {late_s:.1f} s late with {outputs}, and the limits may not go unchecked "
        f"for more than {bound_s:g} s."
    )


class LateSamples:
    """Tells of the first at once and of the rest once a minute, so a slow bench floods no log."""

    def __init__(self) -> None:
        self._told_s = -math.inf
        self._count, self._worst_s = 0, 0.0

    def add(self, late_s: float, time_s: float, programming_s: float = 0.0) -> str:
        """The usual time for a new setpoint is no news."""
        if late_s > _NOTE_AFTER_S + min(programming_s, _USUAL_PROGRAMMING_S):
            self._count, self._worst_s = self._count + 1, max(self._worst_s, late_s)
        if not self._count or time_s - self._told_s < _NOTE_EVERY_S:
            return ""
        self._told_s = time_s
        return self.untold()

    def untold(self) -> str:
        count, worst_s = self._count, self._worst_s
        self._count, self._worst_s = 0, 0.0
        if count > 1:
            return f"{count} samples were late, by up to {worst_s:.1f} s."
        return f"A sample was {worst_s:.1f} s late." * count
