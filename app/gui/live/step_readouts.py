"""The step so far, and the capacity that was measured last."""

import math

from PySide6.QtWidgets import QWidget

from cellbench.app.engine.status import RunStatus
from cellbench.app.gui.models.run_words import is_between_steps, staleness
from cellbench.app.gui.state.context import Context
from cellbench.app.gui.state.standing import StandingTracker
from cellbench.app.gui.widgets.layout import row
from cellbench.app.gui.widgets.readout import NOT_KNOWN, Readout
from cellbench.app.reports.quantities import per_gram
from cellbench.app.reports.wording import clock, duration, number
from cellbench.app.services.standing import LastCapacity, StepSoFar
from cellbench.estimation.core.units import in_words

# Less than this is the jitter of the samples.
_PAUSE_WORTH_TELLING_S = 5.0
_LONGEST_CLOCK_S = 10 * 86_400


class StepReadouts(QWidget):
    """A run's present step is its engine's count. Any other moment is the account's."""

    def __init__(self, context: Context) -> None:
        super().__init__()
        self._feed = context.feed
        self._status: RunStatus | None = None
        self.time = Readout("Step time", large=False)
        self.charge = Readout("Step charge", "Ah", 3, large=False)
        self.energy = Readout("Step energy", "Wh", 3, large=False)
        self.capacity = Readout("Last capacity", "Ah", 3, large=False)
        shares = ((self.time, 27), (self.charge, 23), (self.energy, 23), (self.capacity, 33))
        for readout, _ in shares:
            readout.compact(with_detail=True)
        self.setLayout(row(*shares))
        self.tracker = StandingTracker(context.feed, context.jobs, self)
        self.tracker.changed.connect(lambda: self._refresh() if self.isVisible() else None)

    def show_moment(self, status: RunStatus | None) -> None:
        self._status = status
        self._refresh()

    def _refresh(self) -> None:
        present = self._status if self._feed.cursor_s is None else None
        standing = self.tracker.standing
        if present is not None and math.isfinite(present.step_time_s):
            self.tracker.follow(present.time_s - present.step_time_s)
            paused = present.step_paused_s > _PAUSE_WORTH_TELLING_S
            detail = f"{duration(present.step_paused_s)} of it paused" if paused else ""
            figures = present.step_time_s, present.step_charge_Ah, present.step_energy_Wh
            self._show_step(*figures, detail)
        else:
            self.tracker.follow()
            if present is not None and is_between_steps(present):
                self._show_step(math.nan, math.nan, math.nan, "Between steps")
            elif step := standing and standing.step:
                self._show_step(step.time_s, step.charge_Ah, step.energy_Wh, _place(step))
            else:
                self._show_step(math.nan, math.nan, math.nan, "")
        for readout in (self.time, self.charge, self.energy):
            readout.mark_stale(present is not None and bool(staleness(present)[0]))
        if last := standing and standing.last_capacity:
            self._show_capacity(last)
        else:
            self.capacity.caption.setText("Last capacity")
            why = "No discharge from full to empty so far" if standing else self.tracker.problem
            self.capacity.set(NOT_KNOWN if why else None, why)

    @property
    def _mass_g(self) -> float | None:
        return self._feed.pack.mass_g if self._feed.pack else None

    def _show_step(self, time_s: float, charge_Ah: float, energy_Wh: float, detail: str) -> None:
        # An hour at that current, so that the units go with the current's.
        size = self._feed.current_size_A
        self.time.set((clock if time_s < _LONGEST_CLOCK_S else duration)(time_s), detail)
        self.charge.set_sized(charge_Ah, size, per_gram(charge_Ah, self._mass_g))
        self.energy.set_sized(energy_Wh, size)

    def _show_capacity(self, last: LastCapacity) -> None:
        self.capacity.caption.setText(
            f"Last capacity: cycle {last.cycle}, at {in_words(last.current_A, 'A', 3)}"
        )
        detail = (_soh(last), per_gram(last.capacity_Ah, self._mass_g))
        self.capacity.set_sized(last.capacity_Ah, detail=" · ".join(filter(None, detail)))


def _place(step: StepSoFar) -> str:
    cycle = f", cycle {step.cycle:.0f}" if math.isfinite(step.cycle) else ""
    return f"Step {step.number}{cycle}: {step.kind}"


def _soh(last: LastCapacity) -> str:
    if math.isnan(last.soh):
        return f"SOH {NOT_KNOWN}"
    earlier = f", in cycle {last.soh_cycle}" if last.soh_cycle != last.cycle else ""
    return f"SOH {number(100 * last.soh, 1)} % of {last.soh_reference}{earlier}"
