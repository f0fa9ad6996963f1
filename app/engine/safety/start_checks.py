"""What must hold on the opened bench before anything is switched on."""

from cellbench.app.engine.protocol.program import Protocol
from cellbench.app.engine.safety.battery_trips import naming
from cellbench.app.engine.safety.trips import Trip, TripLimits
from cellbench.app.engine.sequencer.envelope import Envelope
from cellbench.app.engine.sequencer.regulation import OFF
from cellbench.estimation.core.errors import InputError
from cellbench.instruments.bench.readout import Reading

_ABSENT_SHARE = 0.1


def check_rate(protocol: Protocol | None, envelope: Envelope, reachable_Hz: float) -> None:
    periods_s = map(envelope.sample_period_s, protocol.steps() if protocol else [])
    rate_Hz = 1 / min(periods_s, default=envelope.period_s)
    if rate_Hz > reachable_Hz * (1 + 1e-9):
        raise InputError(
            f"The run needs {rate_Hz:.4g} samples a second, and the bench reaches "
            f"{reachable_Hz:.3g}. Lower the sample rate, or lengthen the logging period."
        )


def unwatched_limits(envelope: Envelope) -> list[str]:
    """A warning for each limit that a wired bench has no sensor for."""
    bench, warnings = envelope.bench, []
    if not bench.has_temperature:
        warnings.append("The bench has no temperature channel, so no temperature limit can trip.")
    if envelope.cell.series > 1 and bench.taps is None:
        warnings.append("The bench has no cell taps, so one cell can pass its limits unseen.")
    return [] if bench.in_process else warnings


def reads_absent(reading: Reading, envelope: Envelope) -> bool:
    return abs(reading.voltage_V) < _ABSENT_SHARE * envelope.limits.voltage_max_V


def check_at_rest(reading: Reading, envelope: Envelope) -> None:
    """Raises `Trip` unless the reading is that of this cell, the right way round, at rest."""
    for battery in envelope.batteries.apart(reading):
        # Batteries in parallel even each other out, so only their sum must be at rest.
        with naming(battery):
            _check_battery(battery.reading._replace(current_A=0.0), envelope)
    _check_battery(reading, envelope)


def _check_battery(reading: Reading, envelope: Envelope) -> None:
    voltage_V, limits = reading.voltage_V, envelope.limits.trip()
    reads = f"The cell reads {voltage_V:.3f} V"
    if voltage_V < -_ABSENT_SHARE * limits.voltage_max_V:
        raise Trip(f"{reads}: it is reversed, or its sense leads are swapped.")
    if voltage_V < min(_ABSENT_SHARE * limits.voltage_max_V, limits.voltage_min_V):
        raise Trip(f"{reads}: it is absent, or a sense lead is off.")
    if not limits.voltage_min_V <= voltage_V <= limits.voltage_max_V:
        raise Trip(
            f"{reads} at rest, outside {limits.voltage_min_V:.4g} to {limits.voltage_max_V:.4g} V "
            f"for {envelope.cell.series} × '{envelope.cell.name}' in series. Check the cell and "
            "the count of cells."
        )
    if abs(reading.current_A) > envelope.tolerance_A:
        raise Trip(
            f"{reading.current_A:.3f} A flows at rest, with every output off. Look for a path "
            "around the outputs, or tare the current channel."
        )
    TripLimits(envelope).check(reading, OFF, 0.0)
