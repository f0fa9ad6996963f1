"""The ways in which an emulated instrument can be made to fail."""

import math
from enum import StrEnum

OVERFLOW_VALUE = 9.9e37


class WireFault(StrEnum):
    TIMEOUT = "timeout"
    """It obeys, but does not reply."""
    LATE_REPLY = "late-reply"
    """It replies just after the driver has given up."""
    SLOW = "slow"
    """It replies just before the driver would give up."""
    GARBAGE = "garbage"
    BAD_CHECKSUM = "bad-checksum"
    OVERFLOW = "overflow"
    NAN = "nan"
    FROZEN = "frozen"
    UNPLUGGED = "unplugged"
    """Nothing gets through, and the outputs stay as they are."""
    SETPOINT_IGNORED = "setpoint-ignored"
    OFF_IGNORED = "off-ignored"
    DAQ_OVERFLOW = "daq-overflow"
    SENSE_LEAD_OFF = "sense-lead-off"
    SELF_TRIP = "self-trip"
    POWER_CYCLE = "power-cycle"


ON_ANY_WIRE = frozenset(
    map(WireFault, ("timeout", "late-reply", "slow", "garbage", "unplugged", "power-cycle"))
)
IN_READINGS = frozenset(map(WireFault, ("overflow", "nan", "frozen", "sense-lead-off")))
IN_OUTPUTS = frozenset(map(WireFault, ("setpoint-ignored", "off-ignored", "self-trip")))


class ActiveFaults:
    """One instrument's faults, each with the number of times that it will still strike."""

    def __init__(self) -> None:
        self._left: dict[WireFault, float] = {}
        self._last: dict[str, float] = {}

    def add(self, fault: WireFault, count: int | None) -> None:
        self._left[fault] = math.inf if count is None else count

    def clear(self) -> None:
        self._left.clear()

    def __contains__(self, fault: WireFault) -> bool:
        return self._left.get(fault, 0) > 0

    def strikes(self, fault: WireFault) -> bool:
        if fault not in self:
            return False
        self._left[fault] -= 1
        return True

    def reading(self, name: str, value: float) -> float:
        """What the instrument shows for the true `value` of the quantity called `name`."""
        if self.strikes(WireFault.OVERFLOW):
            return math.copysign(OVERFLOW_VALUE, value)
        if self.strikes(WireFault.NAN):
            return math.nan
        if self.strikes(WireFault.FROZEN):
            return self._last.setdefault(name, value)
        self._last[name] = value
        return value
