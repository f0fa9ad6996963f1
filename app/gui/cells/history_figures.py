"""The latest figures of a cell's history."""

import math

from PySide6.QtWidgets import QWidget

from cellbench.app.gui.cells.em_readout import EmReadout
from cellbench.app.gui.state.context import Context
from cellbench.app.gui.widgets.layout import column
from cellbench.app.gui.widgets.readout import NOT_KNOWN, Readout
from cellbench.app.reports.quantities import per_gram, quantity
from cellbench.app.reports.wording import counted
from cellbench.app.services.assessment import Assessment
from cellbench.estimation.core.units import in_words
from cellbench.estimation.health.summary import (
    HealthSummary,
    describe_capacity,
    describe_interval,
    describe_reference,
    describe_resistance,
    describe_soh,
    is_past_its_end,
)

_NO_FULL_DISCHARGE = "No discharge ran from full to empty"


class HistoryFigures(QWidget):
    def __init__(self, context: Context) -> None:
        super().__init__()
        self.em = EmReadout(context)
        self.soh, self.left = Readout("SOH", "%", 1), Readout("Cycles left", "", 0, large=False)
        self.capacity = Readout("Capacity", "Ah", 3, large=False)
        self.resistance = Readout("DC resistance", large=False)
        self.setFixedWidth(250)
        smaller = (self.capacity, 3), (self.resistance, 3), (self.left, 3)
        self.setLayout(column((self.soh, 4), *smaller, (self.em, 5)))

    def show_assessment(self, found: Assessment) -> None:
        summary = found.summary
        self._show_soh(summary, found.simulated)
        self._show_life(summary)
        if math.isnan(summary.capacity_Ah):
            self.capacity.set(NOT_KNOWN, _NO_FULL_DISCHARGE)
        else:
            by_mass = per_gram(summary.capacity_Ah, found.history.mass_g)
            parts = (by_mass, f"cycle {summary.capacity_cycle:.0f}")
            self.capacity.set_sized(summary.capacity_Ah, detail=" · ".join(filter(None, parts)))
        if math.isnan(summary.resistance_ohm):
            unlogged = "No discharge's start was logged"
            why = _NO_FULL_DISCHARGE if math.isnan(summary.capacity_Ah) else unlogged
            self.resistance.set(NOT_KNOWN, why)
        else:
            when = f"{summary.resistance_delay_s:g} s into a full discharge"
            self.resistance.set(quantity(summary.resistance_ohm, "Ω"), when)

    def _show_soh(self, summary: HealthSummary, simulated: bool) -> None:
        by = " by check-ups" if summary.soh_from_check_ups else ""
        self.soh.caption.setText(f"SOH{by}{' · SIMULATED' if simulated else ''}")
        if math.isnan(summary.capacity_Ah):
            self.soh.set(None, "Not known: no full discharge")
        elif math.isnan(summary.soh):
            self.soh.set(None, "Not known: no rated capacity")
        else:
            self.soh.set(100 * summary.soh, f"of {describe_reference(summary)}")

    def _show_life(self, summary: HealthSummary) -> None:
        if is_past_its_end(summary):
            self.left.set(0, "Past its end of life", "warning")
        elif math.isnan(summary.cycles_left):
            self.left.set(None, "Too few cycles so far")
        elif math.isinf(summary.cycles_left):
            self.left.set(None, "No end in sight")
        else:
            self.left.set(summary.cycles_left, describe_interval(summary))


def in_sentences(found: Assessment) -> str:
    """The figures as the command and the report word them."""
    summary = found.summary
    figures = (
        describe(summary) for describe in (describe_capacity, describe_soh, describe_resistance)
    )
    passed = (
        f"{counted(summary.cycles, 'cycle')}, {in_words(summary.throughput_Ah, 'Ah')} in and out."
    )
    return " ".join((*figures, passed))
