"""After a trip for heat or a short, the cell is read and logged until it has cooled."""

import math
from collections.abc import Callable, Collection

from cellbench.app.engine.control.inbox import Inbox
from cellbench.app.engine.control.loop import ControlLoop
from cellbench.app.engine.control.pacing import SLICE_S, Pacer
from cellbench.app.engine.sequencer.envelope import Envelope
from cellbench.estimation.core import columns
from cellbench.estimation.core.alarms import AlarmKind
from cellbench.instruments.bench.readout import Reading
from cellbench.instruments.bench.roles import InstrumentError

_PERIOD_S = 1.0
_ROOM_C, _ABOVE_SURROUNDINGS_C, _RISE_C = 25.0, 5.0, 1.0
# A short can take its time to show as heat.
_CALM_FOR_S = {AlarmKind.OVER_TEMPERATURE: 60.0, AlarmKind.INTERNAL_SHORT: 1800.0}
_LONGEST_S, _LONGEST_SIMULATED_S = 7 * 86400.0, 7200.0
_BLIND_FOR_S = 120.0


def calls_for_a_watch(kinds: Collection[AlarmKind | None]) -> bool:
    return any(kind in _CALM_FOR_S for kind in kinds)


class Cooling:
    """A cell has cooled once it has stayed near its surroundings for a while, without rising."""

    def __init__(
        self, kinds: Collection[AlarmKind | None], start_C: float, envelope: Envelope
    ) -> None:
        self._calm_for_s = max(each for kind, each in _CALM_FOR_S.items() if kind in kinds)
        self._start_C, self._bench = start_C, envelope.bench
        self._limit_C = envelope.limits.temperature_max_C
        self._calm_since_s, self._lowest_C = 0.0, math.inf

    @property
    def text(self) -> str:
        until = "it has cooled or " * self._bench.has_temperature
        return f"The cell is still read and logged, with the outputs off, until {until}you end it."

    def has_cooled(self, reading: Reading, watched_s: float) -> bool:
        temperature_C = reading.temperature_C
        around_C = reading.extras.get(columns.AMBIENT_TEMPERATURE, self._start_C)
        cool_C = min(max(_ROOM_C, around_C) + _ABOVE_SURROUNDINGS_C, self._limit_C)
        self._lowest_C = min(self._lowest_C, temperature_C)
        if not temperature_C <= min(cool_C, self._lowest_C + _RISE_C):
            self._calm_since_s, self._lowest_C = watched_s, math.inf
        return watched_s - self._calm_since_s >= self._calm_for_s

    def watch(
        self, loop: ControlLoop, pacer: Pacer, inbox: Inbox, publish: Callable[[], None]
    ) -> str:
        """Returns why it ended."""
        clock = pacer.clock
        began_s = read_s = clock.now()
        longest_s = _LONGEST_SIMULATED_S if self._bench.simulated else _LONGEST_S
        while not inbox.told_to_leave:
            due_s = clock.now() + _PERIOD_S
            while clock.now() < due_s and not inbox.told_to_leave:
                clock.sleep_until(min(clock.now() + SLICE_S * pacer.speed, due_s))
            try:
                reading = loop.sample_after_the_end()
            except InstrumentError as error:
                if clock.now() - read_s > _BLIND_FOR_S:
                    return f"It is not known whether the cell has cooled: {error}."
                continue
            read_s = clock.now()
            publish()
            if self.has_cooled(reading, read_s - began_s):
                return f"The cell has cooled to {reading.temperature_C:.1f} °C."
            if read_s - began_s > longest_s:
                return f"The cell was not seen to cool in {longest_s / 3600:g} h."
        return "The watch was ended before the cell was seen to cool."
