"""The trips of the limits that a protocol sets itself."""

from collections.abc import Sequence

from cellbench.app.engine.protocol.steps import Bound
from cellbench.app.engine.safety.trips import Trip
from cellbench.app.engine.sequencer.envelope import Envelope
from cellbench.estimation.cell.limit_table import LIMIT_CHECKS, LimitCheck
from cellbench.instruments.bench.readout import Reading

_CHECKS = {check.field: check for check in LIMIT_CHECKS}


class OwnLimits:
    def __init__(self, bounds: Sequence[Bound], envelope: Envelope, before: Reading) -> None:
        """`before` was read under the step before, which other limits held for."""
        self._trips = [
            (_CHECKS[each.field], each.value, _margin(each, envelope)) for each in bounds
        ]
        self._inherited = [each for each in self._trips if _is_past(*each, before)]

    def check(self, reading: Reading, is_early: bool) -> None:
        """Early in a step, the outputs may not yet have come down from the step before."""
        for each in self._trips:
            check, limit, _ = each
            excused = is_early and each in self._inherited and check.quantity != "temperature"
            if _is_past(*each, reading) and not excused:
                words = check.describe(_value(check, reading), limit)
                raise Trip(words.replace("the limit", "the protocol's limit"), check.kind)


def _margin(bound: Bound, envelope: Envelope) -> float:
    """A setpoint may lie on a limit, so that must not trip. Nothing sets a cell's temperature."""
    match _CHECKS[bound.field].unit:
        case "V":
            return envelope.limits.voltage_margin_V
        case "A":
            return max(envelope.limits.relative_margin * bound.value, envelope.tolerance_A)
        case "W":
            least_W = envelope.tolerance_A * envelope.limits.voltage_max_V
            return max(envelope.limits.relative_margin * bound.value, least_W)
    return 0.0


def _is_past(check: LimitCheck, limit: float, margin: float, reading: Reading) -> bool:
    return check.sign * (_value(check, reading) - limit) > margin


def _value(check: LimitCheck, reading: Reading) -> float:
    return {
        "voltage": reading.voltage_V,
        "charge current": reading.current_A,
        "discharge current": -reading.current_A,
        "power": abs(reading.voltage_V * reading.current_A),
        "temperature": reading.temperature_C,
    }[check.quantity]
