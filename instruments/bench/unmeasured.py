"""What the outputs have delivered since the last reading, as far as can be told without one."""

import math
from collections.abc import Iterable
from typing import NamedTuple

from cellbench.instruments.bench.clock import steady_s
from cellbench.instruments.bench.outputs import OutputGroup
from cellbench.instruments.bench.switchgear import Switchgear


class LiveSpan(NamedTuple):
    current_A: float
    duration_s: float
    ended_ago_s: float
    """0 while it goes on."""


def live_spans(
    groups: Iterable[OutputGroup], switchgear: Switchgear, read_ago_s: float, read_A: float
) -> list[LiveSpan]:
    """An output is taken at the current last read, or at its setpoint if that is newer."""
    now_s = steady_s()
    read_s, found = now_s - read_ago_s, []
    for group in groups:
        # Supplies in series deliver only together, and only through their contactors.
        from_s = max(read_s, *(unit.live_from_s for unit in group.units))
        ends_s = [switchgear.closed_until_s[name] for name in switchgear.contactors(group.role)]
        until_s = min(now_s, *ends_s, *(unit.live_until_s for unit in group.units))
        if until_s <= from_s:
            continue
        current_A = group.signed_A
        if max(from_s, group.programmed_s) <= read_s and math.isfinite(read_A):
            # If both outputs were on, that reading was their sum.
            current_A, read_A = read_A, 0.0
        found.append(LiveSpan(current_A, until_s - from_s, now_s - until_s))
    return found
