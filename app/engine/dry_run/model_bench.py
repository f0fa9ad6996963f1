"""A bench of ideal instruments around the cell's model, for the dry run."""

from collections.abc import Mapping, Sequence

import numpy as np

from cellbench.app.engine.dry_run.model_cell import CellMark, ModelCell
from cellbench.app.engine.sequencer.envelope import Envelope
from cellbench.app.engine.sequencer.regulation import Setpoint
from cellbench.app.engine.switched_banks.model import ModelBanks
from cellbench.estimation.core import columns
from cellbench.instruments.bench.readout import Reading

_CHAMBER_C_PER_S = 2 / 60
_SOLVER_ROUNDS = 12


class ModelBench:
    """The cells of a pack are equal, and do not heat: they are at the chamber's temperature."""

    def __init__(self, envelope: Envelope, soc0: float) -> None:
        self._envelope = envelope
        self.cells = [ModelCell(envelope.pack, soc0) for _ in range(envelope.batteries.count)]
        """One for each battery."""
        self._switched = ModelBanks(envelope, self.cells) if envelope.batteries.switched else None
        self._cell = self._switched or self.cells[0]
        self._taps = envelope.cell.series if envelope.bench.taps else 0
        self.temperature_C = self.chamber_C = envelope.bench.simulation.ambient_C

    @property
    def soc(self) -> float:
        return self._cell.soc

    @property
    def is_chamber_steady(self) -> bool:
        return abs(self.chamber_C - self.temperature_C) < 1e-9

    def set_relays(self, closed: Mapping[str, bool]) -> None:
        if self._switched:
            self._switched.switch(closed)

    def step(self, setpoint: Setpoint, dt_s: float) -> Reading:
        most_C = _CHAMBER_C_PER_S * dt_s
        self.temperature_C += min(max(self.chamber_C - self.temperature_C, -most_C), most_C)
        current_A, hold_V, load_A = setpoint
        if hold_V is None and current_A > 0:
            hold_V = self._envelope.ceiling_V
        if hold_V is not None and current_A:
            current_A = self._held_current_A(current_A, hold_V, load_A, dt_s)
        current_A -= load_A
        voltage_V = self._cell.step(current_A, dt_s, self.temperature_C)
        taps_V = np.full(self._taps, voltage_V / self._envelope.cell.series)
        extras = {
            **(self._switched.extras if self._switched else {}),
            columns.AMBIENT_TEMPERATURE: self.temperature_C,
        }
        return Reading(voltage_V, current_A, self.temperature_C, taps_V, extras, False)

    def leap(
        self,
        before: Sequence[CellMark],
        after: Sequence[CellMark],
        passes: int,
        soc_changes: Sequence[float],
    ) -> list[float]:
        """Returns the charge that each battery takes."""
        return [
            cell.leap(old, new, passes, change)
            for cell, old, new, change in zip(self.cells, before, after, soc_changes, strict=True)
        ]

    def _held_current_A(self, most_A: float, hold_V: float, load_A: float, dt_s: float) -> float:
        """The current between zero and `most_A` that ends the interval at `hold_V`."""

        def excess_V(share: float) -> float:
            voltage_V = self._cell.voltage_at(share * most_A - load_A, dt_s, self.temperature_C)
            return voltage_V - hold_V if most_A > 0 else hold_V - voltage_V

        high, high_V = 1.0, excess_V(1.0)
        if high_V <= 0:
            return most_A
        low, low_V = 0.0, excess_V(0.0)
        if low_V >= 0:
            return 0.0
        share = low
        # False position, with the end that stays put given half its weight each round.
        for _ in range(_SOLVER_ROUNDS):
            share = low - low_V * (high - low) / (high_V - low_V)
            error_V = excess_V(share)
            if abs(error_V) < 1e-7:
                break
            if error_V > 0:
                high, high_V, low_V = share, error_V, low_V / 2
            else:
                low, low_V, high_V = share, error_V, high_V / 2
        return share * most_A
