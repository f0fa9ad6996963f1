"""What a cell on a bench may be asked to do."""

import copy
import math
from collections.abc import Sequence
from dataclasses import replace

from cellbench.app.engine.protocol.steps import Bound, Step
from cellbench.estimation.cell.model import Cell
from cellbench.instruments.config.spec import BenchSpec


class Envelope:
    def __init__(self, cell: Cell, bench: BenchSpec, sample_rate_Hz: float | None = None) -> None:
        self.cell = cell
        self.pack = cell.as_pack()
        self.bench, self.batteries = bench, bench.batteries
        self.limits = self.pack.limits
        self.period_s = 1 / (sample_rate_Hz or bench.sample_rate_Hz)
        self.tolerance_A = bench.rules.current_tolerance_A
        self.resistance_ohm = float(self.pack.resistance_ohm(0.5, after_s=self.period_s))
        # Past the operating limit, so that a step can end on it, and short of the trip.
        self.ceiling_V = self.limits.voltage_max_V + self.limits.voltage_margin_V / 2
        self._supply, self._load = bench.ratings
        if self._supply:
            self.ceiling_V = min(self.ceiling_V, self._supply.voltage_V)
        self.reachable_Hz = math.inf
        """What the instruments can sample at, once they are open."""

    def __deepcopy__(self, _memo: object) -> "Envelope":
        return self

    def narrowed(self, bounds: Sequence[Bound]) -> "Envelope":
        """With a protocol's own limits at the terminals. One that is wider changes nothing."""
        tighter: dict[str, float] = {}
        for field, sign, value, _ in bounds:
            if sign * value < sign * tighter.get(field, getattr(self.limits, field)):
                tighter[field] = value
        if not tighter:
            return self
        narrow = copy.copy(self)
        narrow.limits = self.limits.model_copy(update=tighter)
        narrow.pack = replace(self.pack, limits=narrow.limits)
        return narrow

    def most_current_A(self, direction: int, voltage_V: float) -> float:
        """The largest current, as a magnitude, that both cell and bench allow at this voltage."""
        limits = self.limits
        rating = self._supply if direction > 0 else self._load
        if rating is None:
            return 0.0
        cell_A = limits.charge_current_max_A if direction > 0 else limits.discharge_current_max_A
        power_W = min(limits.power_max_W, rating.power_W)
        return min(cell_A, rating.current_A, power_W / max(voltage_V, 1e-3))

    def voltage_limit_V(self, direction: int) -> float:
        return self.limits.voltage_max_V if direction > 0 else self.limits.voltage_min_V

    def sample_period_s(self, step: Step) -> float:
        """A step that logs faster than the run samples is sampled that fast."""
        return min(self.period_s, step.logging.period_s or self.period_s)
