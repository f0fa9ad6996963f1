"""The trip limits of a bench with several batteries, which hold for each on its own."""

import contextlib
from collections.abc import Iterator

from cellbench.app.engine.safety.trips import Trip, TripLimits
from cellbench.app.engine.sequencer.envelope import Envelope
from cellbench.app.engine.sequencer.regulation import OFF, Setpoint
from cellbench.instruments.bench.readout import Reading
from cellbench.instruments.config.batteries import Battery


def trip_limits(envelope: Envelope) -> TripLimits:
    return _EachBattery(envelope) if envelope.batteries.switched else TripLimits(envelope)


@contextlib.contextmanager
def naming(battery: Battery) -> Iterator[None]:
    try:
        yield
    except Trip as trip:
        raise Trip(f"{battery.prefix}{trip}", trip.kind, battery.number) from trip


class _EachBattery(TripLimits):
    """A mean voltage or a summed current would hide the one that is in trouble."""

    def __init__(self, envelope: Envelope) -> None:
        super().__init__(envelope)
        self._each = [TripLimits(envelope) for _ in range(envelope.batteries.count)]

    def check(self, reading: Reading, applied: Setpoint, dt_s: float) -> None:
        # Only the whole follows the setpoint. A battery is charging if its current says so.
        for battery in self._envelope.batteries.apart(reading):
            own = self._each[battery.number - 1]
            with naming(battery):
                own.check_limits(battery.reading, OFF, dt_s)
                own.check_floating(battery.reading, applied if battery.connected else OFF, dt_s)
        self._check_bench(reading, applied, dt_s)

    def check_before_charging(self, reading: Reading) -> None:
        for battery in self._envelope.batteries.apart(reading):
            if battery.connected:
                with naming(battery):
                    super().check_before_charging(battery.reading)
