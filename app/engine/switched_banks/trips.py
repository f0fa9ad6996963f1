"""The trip limits of a bench with switched banks, which hold for each bank on its own."""

import contextlib
from collections.abc import Iterator

from cellbench.app.engine.safety.trips import OneWayCharge, Trip, TripLimits
from cellbench.app.engine.sequencer.envelope import Envelope
from cellbench.app.engine.sequencer.regulation import OFF, Setpoint
from cellbench.estimation.core import columns
from cellbench.estimation.switched_banks import labels
from cellbench.instruments.bench.readout import Reading


def trip_limits(envelope: Envelope) -> TripLimits:
    return BankTripLimits(envelope) if envelope.bench.banks else TripLimits(envelope)


def bank_reading(reading: Reading, bank: int) -> Reading:
    """One bank's readings as those of a battery on its own. The stop button is no bank's."""
    return reading._replace(
        voltage_V=reading.extras[labels.voltage(bank)],
        current_A=reading.extras[labels.current(bank)],
        temperature_C=reading.extras.get(labels.temperature(bank), reading.temperature_C),
        emergency_stop=False,
    )


@contextlib.contextmanager
def naming(bank: int) -> Iterator[None]:
    try:
        yield
    except Trip as trip:
        raise Trip(labels.about(bank, str(trip)), trip.kind, bank) from trip


class BankTripLimits(TripLimits):
    """A mean voltage or a summed current would hide the one bank that is in trouble."""

    def __init__(self, envelope: Envelope) -> None:
        super().__init__(envelope)
        self._banks = {bank: TripLimits(envelope) for bank in envelope.bench.bank_numbers}

    @property
    def charges(self) -> list[OneWayCharge]:
        return [limits.charge for limits in self._banks.values()]

    def check(self, reading: Reading, applied: Setpoint, dt_s: float) -> None:
        # Only the bus as a whole follows the setpoint. A bank is charging if its current says so.
        for bank, limits in self._banks.items():
            with naming(bank):
                limits.check(bank_reading(reading, bank), OFF, dt_s)
        self._check_bench(reading, applied, dt_s)

    def check_before_charging(self, reading: Reading) -> None:
        for bank, limits in self._banks.items():
            if reading.extras[columns.relay_state(labels.relay(bank))]:
                with naming(bank):
                    limits.check_before_charging(bank_reading(reading, bank))
