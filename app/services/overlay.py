"""Sessions or cycles as curves that start together."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from cellbench.estimation.core import columns
from cellbench.estimation.core.arrays import Floats
from cellbench.estimation.core.errors import InputError
from cellbench.estimation.core.progress import Progress, no_progress
from cellbench.estimation.core.samples import Samples
from cellbench.estimation.logs.cycles import Cycle, find_cycles
from cellbench.estimation.logs.ledger import Ledger

if TYPE_CHECKING:
    from cellbench.db.store.records import Session
    from cellbench.db.store.store import Store

MOST_TRACES = 16
MOST_ROWS = 1_000_000
_USUAL_CYCLES = 8
_RANGE = re.compile(r"\s*(\d{1,9})\s*(?:[-–]\s*(\d{1,9})\s*)?")


@dataclass(frozen=True, eq=False)
class Trace:
    name: str
    samples: Samples
    """Its time starts at zero."""
    capacity_Ah: Floats
    """For a session, the net charge removed. For a cycle, the charge moved since the last
    reversal, with NaN at each reversal."""


@dataclass(frozen=True)
class Overlay:
    traces: list[Trace]
    available: int
    merged_rows: int
    """How many rows were merged into one, in the longest session."""


def overlay(
    store: Store, sessions: Sequence[Session], cycles: str | None, progress: Progress = no_progress
) -> Overlay:
    """Whole sessions, or the `cycles` named as in '1-3, 50'. An empty text picks a spread."""
    wanted = parse_ranges(cycles or "")
    shown = sessions[:MOST_TRACES]
    traces, available, most_merged = [], len(sessions) if cycles is None else 0, 1
    for index, session in enumerate(shown):
        merged = max(-(-session.sample_count * len(shown) // MOST_ROWS), 1)
        most_merged = max(most_merged, merged)
        blocks: list[Samples] = []
        for block in store.sample_blocks(session.number, merged * -(-50_000 // merged)):
            done = sum(map(len, blocks)) * merged / max(session.sample_count, 1)
            progress((index + min(done, 1)) / len(shown), f"Reading {session.name}")
            blocks.append(_merge_rows(block, merged))
        if not blocks:
            continue
        ledger = Ledger(Samples.concatenate(blocks))
        name = f"#{session.number} {session.name}"
        if cycles is None:
            traces.append(Trace(name, _from_zero(ledger.samples), -np.cumsum(ledger.moved_Ah)))
            continue
        found = find_cycles(ledger)
        available += len(found)
        prefix = f"#{session.number} cycle" if len(shown) > 1 else "Cycle"
        picked = _pick(found, wanted, max(_USUAL_CYCLES // len(shown), 1))
        traces += [_cycle_trace(f"{prefix} {c.number}", ledger, c) for c in picked[:MOST_TRACES]]
    return Overlay(traces[:MOST_TRACES], available, most_merged)


def parse_ranges(text: str) -> list[range]:
    ranges = []
    for part in filter(str.strip, text.split(",")):
        if (match := _RANGE.fullmatch(part)) is None:
            raise InputError(f"'{part.strip()}' is not a cycle. Write numbers such as 1-3, 50.")
        first, last = sorted((int(match[1]), int(match[2] or match[1])))
        ranges.append(range(first, last + 1))
    return ranges


def _pick(cycles: list[Cycle], wanted: list[range], usual: int) -> list[Cycle]:
    if wanted:
        return [cycle for cycle in cycles if any(cycle.number in each for each in wanted)]
    spread = np.linspace(0, len(cycles) - 1, min(usual, len(cycles))).round()
    return [cycles[int(index)] for index in spread]


def _cycle_trace(name: str, ledger: Ledger, cycle: Cycle) -> Trace:
    rows = cycle.totals.rows
    moved_Ah = ledger.moved_Ah[rows]
    turns = [cycle.discharge.rows.start, cycle.discharge.rows.stop] if cycle.discharge else []
    inside = [turn - rows.start for turn in turns if rows.start < turn < rows.stop]
    capacity_Ah = np.concatenate([np.abs(np.cumsum(half)) for half in np.split(moved_Ah, inside)])
    capacity_Ah[inside] = np.nan
    return Trace(name, _from_zero(ledger.samples[rows]), capacity_Ah)


def _from_zero(samples: Samples) -> Samples:
    time_s = samples.time_s - samples.time_s[0]
    return Samples(time_s, samples.voltage_V, samples.current_A, samples.temperature_C)


def _merge_rows(block: Samples, rows: int) -> Samples:
    """The last of each run of rows, with the run's mean current so that the charge is kept."""
    starts = np.arange(0, len(block), rows)
    last = np.append(starts[1:], len(block)) - 1
    current_A = block.current_A[last]
    if rows > 1:
        interval_s = np.diff(block.time_s, prepend=block.time_s[0])
        charge_As = np.add.reduceat(np.nan_to_num(block.current_A) * interval_s, starts)
        span_s = np.add.reduceat(interval_s, starts)
        np.divide(charge_As, span_s, out=current_A, where=span_s > 0)
    counters = {k: v[last] for k, v in block.extras.items() if k == columns.CYCLE_COUNT}
    kept = (block.time_s[last], block.voltage_V[last], current_A, block.temperature_C[last])
    return Samples(*kept, extras=counters)
