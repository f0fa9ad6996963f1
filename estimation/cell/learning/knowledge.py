"""What the sweeps so far have taught, and what one more adds to that."""

import math
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from cellbench.estimation.cell.learning import ends, trust
from cellbench.estimation.cell.learning.capacity import Gauge, gauged, unfit_as_first
from cellbench.estimation.cell.learning.curves import KNOTS, Curves, branch_of, curves_through
from cellbench.estimation.cell.learning.resistances import Resistances, resistances
from cellbench.estimation.cell.learning.sweep import Sweep
from cellbench.estimation.cell.learning.tally import SHORTEST, TERMS
from cellbench.estimation.cell.model import Cell
from cellbench.estimation.cell.scope import CALIBRATION_TABLE
from cellbench.estimation.cell.thermal import is_aqueous
from cellbench.estimation.core.arrays import Floats

_CHARGE_ONLY_STD = 0.03
# How far a charge may differ from the discharge before it and still be its return.
_CLOSES = (0.6, 1.1)
_SAME_SPAN = 0.08
_MOST_LONGER = 0.12


class Context(NamedTuple):
    """What is known apart from the sweeps."""

    sheet: Cell
    step_ohm: float
    cycles: float
    saw_temperature: bool


class Branch(NamedTuple):
    """The latest sweep of one direction that taught something."""

    sweep: Sweep | None = None
    terms: Floats = np.full((TERMS, len(KNOTS)), np.nan)
    """Over the SOC's knots. Where that sweep did not come, an earlier one's."""

    def renewed(self, sweep: Sweep, terms: Floats) -> "Branch":
        return Branch(sweep, np.where(np.isnan(terms), self.terms, terms))


@dataclass(frozen=True)
class Knowledge:
    gauge: Gauge = field(default_factory=Gauge)
    full: ends.Full = field(default_factory=ends.Full)
    stored_share: float = 1.0
    """A discharge over the charge that returned it."""
    closure: float = math.nan
    """A discharge over the charge before it, if that one began empty."""
    discharge: Branch = field(default_factory=Branch)
    charge: Branch = field(default_factory=Branch)
    curves: Curves | None = None
    surprise: float = trust.UNTESTED
    lowest_soc: float = 1.0
    highest_soc: float = 0.0
    objection: str = ""
    """Why the latest long sweep that taught nothing did not."""
    # Of the sweep that came last:
    last: Sweep | None = None
    emptied: bool = False
    end_soc: float = math.nan
    """NaN if it taught nothing."""

    def after_gap(self) -> "Knowledge":
        return replace(self, last=None, emptied=False, end_soc=math.nan)

    def after(self, sweep: Sweep, context: Context) -> "Knowledge":
        sweep = sweep.without_float() if sweep.charging else sweep
        passed = replace(self.after_gap(), last=sweep)
        if sweep.moved_Ah < SHORTEST * context.sheet.capacity_Ah:
            return passed
        if not sweep.whole:
            return passed._since("lacks too many readings")
        if sweep.charging:
            return self._after_charge(passed, sweep, context)
        return self._after_discharge(passed, sweep, context)

    def _after_discharge(self, passed: "Knowledge", sweep: Sweep, context: Context) -> "Knowledge":
        sheet, charge = context.sheet, self.last
        ohms = resistances(context.step_ohm, sweep, charge)
        if not (bottom := ends.bottom_of_discharge(sweep, ohms, sheet.limits)):
            return passed._since("stopped short of empty")
        passed = replace(passed, emptied=True)
        if charge:
            top = ends.top_of_charge(charge, ohms, sheet, self.full, sweep.moved_Ah)
        else:
            top = ends.top_at_rest(sweep, ohms, sheet.limits, self.full)
        if not top:
            return passed._since("did not begin with a cell that was known to be full")
        gauge, why = gauged(self.gauge, sweep, top, bottom, sheet.capacity_Ah, context.cycles)
        if why:
            return replace(passed, gauge=gauge)._since(why)
        span = sweep.moved_Ah / gauge.capacity_Ah
        top_soc = max(1 - top.unfilled * span, min(span, 1.0))
        further = bottom.unemptied
        emptied = sweep.continued(further, sheet.limits.voltage_min_V) if further else sweep
        terms, rising = branch_of(emptied, top_soc, span * (1 + further)), self.charge
        end_soc, closure = max(top_soc - span, 0.0), self.closure
        if charge and charge.whole and charge.moved_Ah > SHORTEST * sweep.moved_Ah:
            charged = self.stored_share * charge.moved_Ah / gauge.capacity_Ah
            # Both ends of a whole cycle must meet, or the knee would be averaged with the plateau.
            same_ends = self.gauge.best is None or abs(charged / span - 1) < _SAME_SPAN
            if same_ends and math.isfinite(self.end_soc):
                charged, closure = span, sweep.moved_Ah / charge.moved_Ah
            rising = rising.renewed(charge, branch_of(charge, top_soc, charged))
        return replace(
            passed,
            gauge=gauge,
            full=top.full,
            closure=closure,
            discharge=self.discharge.renewed(sweep, terms),
            charge=rising,
            surprise=self._surprise(self.discharge, terms),
            lowest_soc=min(self.lowest_soc, end_soc),
            highest_soc=max(self.highest_soc, top_soc),
            end_soc=end_soc,
        )._with_curves(ohms)

    def _after_charge(self, passed: "Knowledge", sweep: Sweep, context: Context) -> "Knowledge":
        sheet, gauge, returns = context.sheet, self.gauge, math.isfinite(self.end_soc)
        ohms = resistances(context.step_ohm, self.last if returns else None, sweep)
        whole_Ah = self.last.moved_Ah if self.last and returns else sweep.moved_Ah
        if not (top := ends.top_of_charge(sweep, ohms, sheet, self.full, whole_Ah)):
            return passed._since("stopped short of full")
        stored_share = self.stored_share
        if returns:
            top_soc = 1 - top.unfilled * whole_Ah / gauge.capacity_Ah
            span = top_soc - self.end_soc
            stored_share = span * gauge.capacity_Ah / sweep.moved_Ah
            if not _CLOSES[0] < stored_share < _CLOSES[1]:
                return passed._since("did not return what the discharge before it took")
        elif self._may_gauge_by(sweep, ohms, sheet):
            capacity_Ah = sweep.moved_Ah * (1 + top.unfilled)
            # A cell may take much more than it gives back, as in its first charge.
            excess = max(capacity_Ah / sheet.capacity_Ah - 1, 0.0)
            gauge = Gauge(capacity_Ah, math.hypot(_CHARGE_ONLY_STD, top.std, excess / 2))
            top_soc = span = 1 / (1 + top.unfilled)
        else:
            return passed
        terms = branch_of(sweep, top_soc, span)
        return replace(
            passed,
            gauge=gauge,
            full=top.full,
            stored_share=stored_share,
            charge=self.charge.renewed(sweep, terms),
            surprise=self._surprise(self.charge, terms),
            lowest_soc=min(self.lowest_soc, max(top_soc - span, 0.0)),
            highest_soc=max(self.highest_soc, top_soc),
            end_soc=top_soc,
        )._with_curves(ohms)

    def _may_gauge_by(self, charge: Sweep, ohms: Resistances, sheet: Cell) -> bool:
        """A charge stands in until a discharge has been counted, unless much of it makes gas."""
        coldest_C = min(charge.mean_C, (self.last or charge).mean_C)
        return (
            self.gauge.best is None
            and not is_aqueous(sheet)
            and (self.emptied if self.last else ends.began_empty(charge, ohms, sheet.limits))
            and not unfit_as_first(charge.moved_Ah / sheet.capacity_Ah, coldest_C)
        )

    def _since(self, why: str) -> "Knowledge":
        kind = "charge" if self.last and self.last.charging else "discharge"
        return replace(self, objection=f"The latest {kind} {why}.")

    def _surprise(self, earlier: Branch, terms: Floats) -> float:
        if self.curves is None or earlier.sweep is None:
            return self.surprise
        # The larger, fading, since one direction may be followed far better than the other.
        return max(trust.surprise(self.curves, terms), self.surprise / 2)

    def _with_curves(self, ohms: Resistances) -> "Knowledge":
        curves = curves_through(self.discharge.terms, self.charge.terms, ohms, self.full.voltage_V)
        return replace(self, curves=curves)

    @property
    def next_Ah(self) -> float:
        """A hold that ran longer than the last has put in what the next discharge will give."""
        longer = self.closure / self.stored_share if self.last and self.last.charging else 1.0
        return self.gauge.capacity_Ah * (longer if abs(longer - 1) < _MOST_LONGER else 1.0)

    def cell(self, context: Context) -> Cell:
        assert self.curves is not None
        sheet, curves, capacity_Ah = context.sheet, self.curves, self.gauge.capacity_Ah
        sweeps = [branch.sweep for branch in (self.discharge, self.charge) if branch.sweep]
        # Only an aqueous cell loses charge. Otherwise a cycle that does not close was miscounted.
        efficiency = min(self.stored_share, 1.0) if is_aqueous(sheet) else 1.0
        scope = trust.learned_scope(sweeps, capacity_Ah)._replace(
            lowest_soc=self.lowest_soc,
            highest_soc=self.highest_soc,
            saw_temperature=float(context.saw_temperature),
            saw_pulses=float(curves.ohms.pulsed),
            capacity_std=math.hypot(self.gauge.std, (self.stored_share - efficiency) / 2),
        )
        return replace(
            sheet,
            capacity_Ah=float(f"{capacity_Ah:.5g}"),
            rated_capacity_Ah=sheet.rated_Ah,
            coulombic_efficiency=round(float(efficiency), 3),
            open_circuit=curves.open_circuit(),
            circuit=curves.circuit(),
            calibrated_noise=trust.learned_noise(
                sheet.noise, curves, self.surprise, both_ways=len(sweeps) == 2
            ),
            calibration={
                CALIBRATION_TABLE: {key: round(float(n), 4) for key, n in scope._asdict().items()}
            },
        )
