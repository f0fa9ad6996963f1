"""The one account of a log: its charge and energy, its steps, cycles and discharges."""

from __future__ import annotations

from bisect import bisect_left, bisect_right
from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cellbench.estimation.core import columns
from cellbench.estimation.core.arrays import Bools, Floats, Ints
from cellbench.estimation.core.samples import Samples
from cellbench.estimation.logs import tables
from cellbench.estimation.logs.bookkeeper import Bookkeeper
from cellbench.estimation.logs.closure import Loads, are_closed
from cellbench.estimation.logs.conventions import DEFAULT_DELAYS_S
from cellbench.estimation.logs.cycles import CycleStarts, cycle_starts
from cellbench.estimation.logs.discharges import Conditions, find_discharges
from cellbench.estimation.logs.fullness import are_full
from cellbench.estimation.logs.known import UNKNOWN, Known
from cellbench.estimation.logs.ledger import Ledger
from cellbench.estimation.logs.meter import IN_AH, IN_WH, OUT_AH, Meter
from cellbench.estimation.logs.notes import ChargeSource, charge_source, source_notes
from cellbench.estimation.logs.sources import choose_sources
from cellbench.estimation.logs.spans import Joiner, Spans, ratio
from cellbench.estimation.logs.steps import StepKind, directions, step_kinds, step_starts
from cellbench.estimation.logs.swings import Swing, find_swings
from cellbench.estimation.logs.tables import Table, totals_table

# Enough for the meter to know again what it knew at a row.
_LEAD_IN_ROWS = 16


class Account:
    """Made by a `Bookkeeper`. Each part is worked out when it is first asked for, and none but
    a ledger reads the log's rows again."""

    def __init__(
        self,
        records: NDArray[Any],
        resistance_ohm: Floats,
        delays_s: tuple[float, ...],
        read: Callable[[int, int], Samples],
        known: Known,
    ) -> None:
        self.delays_s, self.read, self.known = delays_s, read, known
        self.row_count = int(records["stop_row"][-1]) if len(records) else 0
        self._records, self._sources = records, choose_sources(records)
        self._joiner = Joiner(records, self._sources, resistance_ohm)

    @property
    def net_Ah(self) -> float:
        return float(self._sources.booked[:, IN_AH].sum() - self._sources.booked[:, OUT_AH].sum())

    @property
    def charge_source(self) -> ChargeSource:
        return charge_source(self._sources)

    @property
    def notes(self) -> list[str]:
        """Which source of the charge was used, and where the two disagree."""
        return source_notes(self._sources, self.pieces, self._cycles)

    @property
    def gaps_s(self) -> Floats:
        """When each gap begins."""
        return self.pieces.end_s[np.flatnonzero(self._sources.gap) - 1]

    @cached_property
    def pieces(self) -> Spans:
        """Cut at every jump of the current, except within a profile."""
        return self._joiner.each_piece()

    @cached_property
    def piece_directions(self) -> Floats:
        """+1 charging, 0 at rest, −1 discharging."""
        return directions(self.pieces, self._joiner)

    @property
    def piece_is_profile(self) -> Bools:
        """Its current jumps too often for each jump to have a piece."""
        is_profile: Bools = self._records["is_profile"]
        return is_profile

    @cached_property
    def steps(self) -> Spans:
        return self._joiner.from_starts(self._step_starts)

    @cached_property
    def step_kinds(self) -> list[StepKind]:
        duration_s = self._joiner.duration_s
        return step_kinds(self._records, self.piece_directions, duration_s, self._step_starts)

    @cached_property
    def step_numbers(self) -> Ints:
        """The log's own step count, if it has one for every step."""
        own = self._records["step"][self._step_starts]
        is_usable = (np.abs(own) < 1e15).all() and (np.diff(own) >= 0).all()
        return own.astype(np.int64) if is_usable else np.arange(1, len(own) + 1)

    @cached_property
    def step_cycles(self) -> Floats:
        """The number of the cycle in which each step ends; NaN in a log without cycles."""
        numbers = np.append(np.nan, self.cycle_numbers)
        return numbers[np.searchsorted(self.cycles.first_row, self.steps.stop_row - 1, "right")]

    @cached_property
    def cycles(self) -> Spans:
        return self._joiner.from_starts(self._cycles.first)

    @property
    def cycle_numbers(self) -> Ints:
        """A number is repeated if it holds several full discharges, each a cycle here."""
        return self._cycles.numbers

    @cached_property
    def discharges(self) -> Spans:
        """Full or not, each from its first row under load to its last."""
        return self._joiner.join(self.conditions.first, self.conditions.stop)

    @cached_property
    def conditions(self) -> Conditions:
        """Of each discharge."""
        return find_discharges(
            self._records, self.pieces, self.piece_directions, self._swings, self.known.is_run
        )

    @property
    def cut_off_V(self) -> Floats:
        return self.conditions.cut_off_V

    @cached_property
    def is_full(self) -> Bools:
        full = are_full(self.discharges, self.conditions, self.known)
        if self.known.ongoing and len(full) and not self._swings[-1].charging:
            # A pulse test may go on after its rest.
            full[-1] &= self.conditions.steady[-1] and not self.conditions.ends_the_log[-1]
        return full

    @cached_property
    def discharge_cycles(self) -> Ints:
        """The index of the cycle in which each discharge ends."""
        return np.searchsorted(self._cycles.first, self.conditions.stop - 1, "right") - 1

    def by_cycle(self, values: Floats) -> Floats:
        """Of each discharge, as a value for each cycle: its full discharge's, or NaN."""
        found = np.full((len(self.cycles), *values.shape[1:]), np.nan)
        found[self.discharge_cycles[self.is_full]] = values[self.is_full]
        return found

    def step_table(self) -> Table:
        return {
            columns.STEP_COUNT: self.step_numbers.astype(np.float64),
            columns.CYCLE_COUNT: self.step_cycles,
            **totals_table(self.steps),
            "End Voltage / V": self.steps.end_voltage_V,
            tables.FROM_COUNTER: self.steps.counted.astype(np.float64),
        }

    def cycle_table(self) -> Table:
        cycles, discharges = self.cycles, self.discharges
        closed = self._closed()
        return {
            columns.CYCLE_COUNT: self.cycle_numbers.astype(np.float64),
            **totals_table(cycles),
            tables.COULOMBIC_EFFICIENCY: ratio(cycles.discharge_Ah, closed * cycles.charge_Ah),
            tables.ENERGY_EFFICIENCY: ratio(cycles.discharge_Wh, closed * cycles.charge_Wh),
            columns.CAPACITY: self.by_cycle(-discharges.net_Ah),
            tables.DISCHARGE_CURRENT: self.by_cycle(discharges.current_A),
            tables.DISCHARGE_TEMPERATURE: self.by_cycle(discharges.temperature_C),
            tables.CUT_OFF: self.by_cycle(self.cut_off_V),
            tables.FROM_COUNTER: cycles.counted.astype(np.float64),
        }

    def rows_between(self, start_s: float, end_s: float) -> tuple[int, int]:
        """Start and stop of the rows from one time to the other."""
        rows = range(self.row_count)

        def time_s(row: int) -> float:
            return float(self.read(row, row + 1).time_s[0])

        return bisect_left(rows, start_s, key=time_s), bisect_right(rows, end_s, key=time_s)

    def ledger(self, rows: slice = slice(None)) -> Ledger:
        """Reads those rows. Its indices count from the first of them."""
        start, stop, _ = rows.indices(self.row_count)
        lead_in = min(start, _LEAD_IN_ROWS)
        return self._booked(Meter(), start - lead_in, max(stop, start), lead_in)

    def ledgers(self, block_rows: int) -> Iterator[Ledger]:
        """The whole log, a block at a time."""
        meter = Meter()
        for start in range(0, self.row_count, block_rows):
            yield self._booked(meter, start, min(start + block_rows, self.row_count), 0)

    def _booked(self, meter: Meter, start: int, stop: int, lead_in: int) -> Ledger:
        samples, sources = self.read(start, stop), self._sources
        dt_s, _, late_s, _, integrated, counted, counted_Wh = meter.read(samples)
        row = np.arange(start, stop)
        piece = np.searchsorted(self._records["first_row"], row, "right") - 1
        is_lead = self._records["first_row"][piece] == row
        integrated[is_lead] *= sources.lead_share[piece[is_lead], None]
        booked = integrated
        if sources.counted.any():
            booked = np.where(sources.counted[piece, None], counted, integrated)
            by_counter = sources.energy_counted[piece]
            booked[by_counter, IN_WH:] = counted_Wh[by_counter]
        gaps = is_lead & sources.gap[piece]
        booked, interval_s = np.nan_to_num(booked), np.where(gaps, 0.0, dt_s)
        kept = slice(lead_in, None)
        working_A = self._joiner.working_current_A
        return Ledger(
            samples[kept], booked[kept], interval_s[kept], late_s[kept], gaps[kept], working_A
        )

    @cached_property
    def _step_starts(self) -> Ints:
        return step_starts(self._records, self.piece_directions, self._joiner.duration_s)

    @cached_property
    def _swings(self) -> list[Swing]:
        duration_s = self._joiner.duration_s
        return find_swings(self.pieces, self.piece_directions, duration_s, self._sources.gap)

    @cached_property
    def _cycles(self) -> CycleStarts:
        full = self.conditions.stop[self.is_full] - 1
        return cycle_starts(self._records["cycle"], self._swings, full, self.known.is_run)

    def _closed(self) -> Bools:
        cycles, capacity_Ah = self.cycles, self.by_cycle(-self.discharges.net_Ah)
        conditions, overshoot_V = self.conditions, np.full(len(self.pieces), np.nan)
        for at in np.flatnonzero(self.is_full):
            overshoot_V[conditions.first[at] : conditions.stop[at]] = conditions.overshoot_V[at]
        loads = Loads(self._records, self.pieces, self.piece_directions, self._swings, overshoot_V)
        unfinished = np.zeros(len(cycles), np.bool_)
        unfinished[-1:] = (conditions.ends_the_log & ~self.is_full).any() or (
            self.known.ongoing and self.piece_directions[-1:].any()
        )
        return are_closed(cycles, self._cycles.first, loads, capacity_Ah) & ~unfinished


def account_of(
    samples: Samples, known: Known = UNKNOWN, delays_s: Sequence[float] = DEFAULT_DELAYS_S
) -> Account:
    """Of rows in memory."""
    keeper = Bookkeeper(delays_s)
    keeper.add(samples)
    return keeper.account(lambda start, stop: samples[start:stop], known)
