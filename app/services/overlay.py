"""Sessions or cycles as curves that start together."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from cellbench.app.reports.capacity_curves import cycle_names, halves, spread
from cellbench.app.reports.traces import Trace, Tracer
from cellbench.estimation.core.arrays import Floats
from cellbench.estimation.core.errors import InputError
from cellbench.estimation.core.progress import Progress, in_turn, no_progress, portion
from cellbench.estimation.core.samples import Samples

if TYPE_CHECKING:
    from cellbench.db.store.records import Session
    from cellbench.db.store.store import Store
    from cellbench.estimation.logs.account import Account

MOST_CURVES = 16
_USUAL_CYCLES = 8
_RANGE = re.compile(r"\s*(\d{1,9})\s*(?:[-–]\s*(\d{1,9})\s*)?")


@dataclass(frozen=True, eq=False)
class Curve:
    name: str
    samples: Samples
    """Its time starts at zero."""
    capacity_Ah: Floats
    """For a session, the net charge removed. For a cycle, the charge moved since the last
    reversal, with NaN at each reversal."""
    is_outline: bool


@dataclass(frozen=True)
class Overlay:
    curves: list[Curve]
    available: int


def overlay(
    store: Store, sessions: Sequence[Session], cycles: str | None, progress: Progress = no_progress
) -> Overlay:
    """Whole sessions, or the `cycles` named as in '1-3, 50'. An empty text picks a spread."""
    wanted = parse_ranges(cycles or "")
    shown = [session for session in sessions if session.sample_count][:MOST_CURVES]
    labels = _labels(shown)
    curves: list[Curve] = []
    available = len(sessions) if cycles is None else 0
    for session, part in in_turn(shown, progress):
        account = store.account(session.number, portion(part, 0, 0.5))
        tracer = Tracer(store, session.number, account)
        if cycles is None:
            trace = tracer.trace(slice(0, account.row_count))
            curves.append(_curve(labels[session.number], trace, -trace.net_Ah))
            continue
        available += len(account.cycles)
        prefix = f"{labels[session.number]}, cycle" if len(shown) > 1 else "Cycle"
        picked = _pick(account, wanted, max(_USUAL_CYCLES // len(shown), 1))
        names = cycle_names(account, picked[: MOST_CURVES - len(curves)], prefix)
        for done, (cycle, name) in enumerate(names.items()):
            part(0.5 + 0.5 * done / len(names), f"Reading {session.name}")
            trace = tracer.trace(account.cycles.rows(cycle))
            curves.append(_curve(name, trace, _since_reversal_Ah(trace, halves(account, cycle))))
    return Overlay(curves, available)


def parse_ranges(text: str) -> list[range]:
    ranges = []
    for part in filter(str.strip, text.split(",")):
        if (match := _RANGE.fullmatch(part)) is None:
            raise InputError(f"'{part.strip()}' is not a cycle. Write numbers such as 1-3, 50.")
        first, last = sorted((int(match[1]), int(match[2] or match[1])))
        ranges.append(range(first, last + 1))
    return ranges


def _labels(sessions: Sequence[Session]) -> dict[int, str]:
    """Each has its number and its cell's serial, and its name where that does not tell it apart."""
    uses = Counter(each.cell_under_test for each in sessions)
    labels = {}
    for each in sessions:
        serial = each.cell_under_test
        parts = (serial, "" if serial and uses[serial] == 1 else each.name)
        labels[each.number] = f"#{each.number} {', '.join(filter(None, parts))}"
    return labels


def _pick(account: Account, wanted: list[range], usual: int) -> list[int]:
    if not wanted:
        return spread(range(len(account.cycles)), usual)
    numbers = account.cycle_numbers
    named = [(each.start <= numbers) & (numbers < each.stop) for each in wanted]
    return [int(index) for index in np.flatnonzero(np.any(named, axis=0))]


def _since_reversal_Ah(trace: Trace, parts: Sequence[slice]) -> Floats:
    moved = [np.abs(trace.moved_Ah(trace.points(rows))) for rows in parts]
    for later in moved[1:]:
        later[:1] = np.nan
    return np.concatenate(moved)


def _curve(name: str, trace: Trace, capacity_Ah: Floats) -> Curve:
    read = trace.samples
    samples = Samples(
        read.time_s - read.time_s[0], read.voltage_V, read.current_A, read.temperature_C
    )
    return Curve(name, samples, capacity_Ah, trace.is_outline)
