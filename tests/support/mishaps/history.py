"""What happened in a scenario. Every time is on the PC's monotonic clock."""

import bisect
import math
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from tests.support.mishaps.scenario import DELAYING, ENDINGS, Mishap, Scenario


class Moment(NamedTuple):
    """The truth at the cell, which holds until the next one. Voltages are NaN without a cell."""

    at_s: float
    current_A: float
    voltage_V: float
    lowest_cell_V: float
    highest_cell_V: float
    temperature_C: float
    charge_Ah: float
    on: frozenset[str]
    """Outputs that are on, relays that are closed and a chamber that runs."""
    faults: frozenset[tuple[str, str]]
    """Each instrument with a wire fault that it has."""


class Switching(NamedTuple):
    """A command to switch that reached an output, whether or not it was obeyed."""

    at_s: float
    output: str
    on: bool
    setpoint_A: float = 0.0


class Said(NamedTuple):
    """A status of the run, from when it was first seen."""

    at_s: float
    state: str
    unconfirmed: str = ""
    reason: str = ""

    @property
    def ended(self):
        return self.state not in ("starting", "running", "waiting", "paused")


@dataclass
class Act:
    mishap: Mishap
    at_s: float
    done_s: float = math.inf
    """When an order was answered, or a fault or a freeze was taken away."""
    refusal: str = ""


@dataclass
class PlayedLeg:
    began_s: float
    over_s: float = math.inf
    acts: list[Act] = field(default_factory=list)
    said: list[Said] = field(default_factory=list)
    rows: slice = field(default_factory=lambda: slice(0, 0))
    """Those of the session that this leg stored."""
    hung: str = ""
    """What was waited for in vain."""

    def did(self, *kinds, target=None):
        return [
            act
            for act in self.acts
            if act.mishap.kind in kinds and target in (None, act.mishap.target)
        ]

    def troubled(self, until_s, instrument=None):
        """Whether the instrument, or else any, has had a fault by then that costs time."""
        return any(act.at_s <= until_s for act in self.did(*DELAYING, target=instrument))

    @property
    def ending(self):
        return next((each for each in self.said if each.ended), None)

    @property
    def running_s(self):
        return next((each.at_s for each in self.said if each.state != "starting"), math.inf)

    @property
    def cut_short_s(self):
        """When the run was first told to end, or lost a process."""
        return min((act.at_s for act in self.did(*ENDINGS, "kill", "terminate")), default=math.inf)

    @property
    def orphaned_s(self):
        """When engine and guard died together."""
        return min((act.at_s for act in self.did("kill", target="both")), default=math.inf)

    @property
    def claimed_off_s(self):
        """When the run first said that it had ended with everything off."""
        claims = [s.at_s for s in self.said if s.ended and not s.unconfirmed]
        claims = [at_s for at_s in claims if at_s < self.orphaned_s]
        # Nobody is left to speak for such a run, until an emergency stop returns.
        claims += [
            act.done_s
            for act in self.did("emergency stop")
            if act.at_s > self.orphaned_s and not act.refusal
        ]
        return min(claims, default=math.inf)


@dataclass
class History:
    scenario: Scenario
    spec: Any
    cell_limits: Any
    legs: list[PlayedLeg]
    moments: list[Moment]
    switchings: list[Switching]
    readings_s: dict[str, list[float]]
    """When each current meter was read while nothing was wrong with it."""
    stalls: list[tuple[float, float]]
    """From when to when a busy PC kept the player or the emulators waiting. They may overlap."""
    commands: dict[str, list[tuple[float, str]]]
    stored: Any = None
    """The session, unless no leg got as far as making one."""
    origin_s: float = math.nan
    """When the session's time was zero."""

    def between(self, start_s, end_s):
        """The moment in force at the start, as of then, and those up to the end."""
        first = max(self._index(start_s), 0)
        later = self.moments[first + 1 : self._index(end_s) + 1]
        return [self.moments[first]._replace(at_s=start_s), *later]

    def at(self, at_s):
        return self.between(at_s, at_s)[0]

    def charge_Ah(self, at_s):
        moment = self.moments[max(self._index(at_s), 0)]
        return moment.charge_Ah + moment.current_A * (at_s - moment.at_s) / 3600

    def spans(self, holds, start_s, end_s):
        """The times within these from which, and up to which, `holds(moment)` was true."""
        if start_s >= end_s:
            return
        since_s = None
        for moment in self.between(start_s, end_s):
            if holds(moment):
                since_s = moment.at_s if since_s is None else since_s
            elif since_s is not None:
                yield since_s, moment.at_s
                since_s = None
        if since_s is not None:
            yield since_s, end_s

    def stalled_s(self, start_s, end_s):
        total_s = 0.0
        for since_s, until_s in sorted(self.stalls):
            total_s += max(min(until_s, end_s) - max(since_s, start_s), 0.0)
            start_s = max(start_s, until_s)
        return total_s

    def elapsed_s(self, start_s, end_s):
        """Without the time for which a busy PC gave nobody a turn."""
        return end_s - start_s - self.stalled_s(start_s, end_s)

    def _index(self, at_s):
        return bisect.bisect_right(self.moments, at_s, key=lambda moment: moment.at_s) - 1


class Breach(NamedTuple):
    rule: str
    at_s: float
    text: str
