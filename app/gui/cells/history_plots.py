"""A cell's history in plots: capacity, SOH, resistance, efficiency and dQ/dV."""

import math
from collections.abc import Sequence

import numpy as np
from PySide6.QtGui import QColor
from PySide6.QtWidgets import QGridLayout

from cellbench.app.gui.cells.history_figures import in_sentences
from cellbench.app.gui.cells.history_series import SeriesTable, mark_of
from cellbench.app.gui.widgets.labels import ElidedLabel, Label
from cellbench.app.gui.widgets.layout import Card, column, row
from cellbench.app.gui.widgets.plot import Plot
from cellbench.app.services.assessment import Assessment, DifferentialCurve
from cellbench.app.services.session_tables import specific
from cellbench.estimation.core.arrays import Floats
from cellbench.estimation.core.units import unit_for
from cellbench.estimation.health.history import CellHistory, last_known
from cellbench.estimation.health.life import LifeForecast
from cellbench.estimation.health.summary import describe_life


class HistoryPlots(Card):
    def __init__(self) -> None:
        super().__init__()
        self.capacity, self.fade, self.resistance, self.efficiency = (
            Plot("", "") for _ in range(4)
        )
        self.differential = Plot("Voltage / V", "dQ/dV / Ah/V")
        self.series = SeriesTable()
        self.life = Label(role="caption", wrap=True)
        self.sentences = Label(role="caption", wrap=True)
        self.notes = ElidedLabel(role="caption", tone="muted")
        grid = QGridLayout()
        grid.setHorizontalSpacing(20)
        grid.addWidget(self.capacity, 0, 0)
        grid.addWidget(self.fade, 0, 1, 2, 1)
        grid.addWidget(self.series, 1, 0)
        grid.addLayout(
            row((self.resistance, 1), (self.efficiency, 1), (self.differential, 1), gap=20),
            2,
            0,
            1,
            2,
        )
        for index, share in enumerate((5, 0, 5)):
            grid.setRowStretch(index, share)
        for index, share in enumerate((4, 3)):
            grid.setColumnStretch(index, share)
        self.body.addLayout(grid, 1)
        self.body.addLayout(column(self.life, self.sentences, self.notes, gap=0))

    def show_assessment(self, found: Assessment, by_charge: bool) -> None:
        history, by_cycle = (
            found.history,
            (self.capacity, self.fade, self.resistance, self.efficiency),
        )
        x = history.throughput_Ah if by_charge else history.cycle
        x_label = "Throughput / Ah" if by_charge else "Cycle"
        for plot in by_cycle:
            _empty(plot)
        self._draw_capacities(history, x, x_label)
        self.series.show_series(found.series)
        self.fade.set_labels(x_label, "SOH / %")
        followed = mark_of(history.series.index(history.followed) if history.followed else 0)
        self.fade.points(
            "Measured", x, 100 * history.soh_by_capacity, followed.colour, followed.symbol
        )
        self.fade.level("End of life", 100 * found.summary.end_of_life)
        if found.life is not None and 0 < found.life.cycles_left < math.inf:
            self._draw_forecast(history, found.life, by_charge)
        if math.isfinite(knee := found.summary.knee_cycle):
            self._mark_knee(float(np.interp(knee, history.age, x)))
        self._draw_resistances(history, x, x_label)
        self.efficiency.set_labels(x_label, "Efficiency / %")
        for kind, glyph, colour, symbol in (
            ("Coulombic", "●", "voltage", "o"),
            ("Energy", "▲", "temperature", "t1"),
        ):
            shares = history.cycles[f"{kind} Efficiency / 1"]
            self.efficiency.points(f"{kind} {glyph}", x, 100 * shares, colour, symbol)
        for plot in by_cycle:
            plot.fit()
        self.life.setText(describe_life(found.summary))
        self.sentences.setText(in_sentences(found))
        self.notes.setText(" ".join(found.charge_notes))

    def show_curves(self, curves: Sequence[DifferentialCurve]) -> None:
        _empty(self.differential)
        for index, (cycle, voltage_V, dq_dv_Ah_per_V) in enumerate(curves):
            age = index / max(len(curves) - 1, 1)
            # Blue through purple to orange, which shows on both themes.
            colour = QColor.fromHsvF((0.58 + 0.5 * age) % 1, 0.8, 0.75 + 0.2 * age)
            listed = index in (0, len(curves) - 1)
            self.differential.line(cycle, voltage_V, dq_dv_Ah_per_V, colour, listed=listed)
        self.differential.fit()

    def _draw_capacities(self, history: CellHistory, x: Floats, x_label: str) -> None:
        by_mass = math.isfinite(history.mass_g)
        values = specific(history.capacity_Ah, history.mass_g) if by_mass else history.capacity_Ah
        self.capacity.set_labels(x_label, f"Capacity / {'mAh/g' if by_mass else 'Ah'}")
        for index, each in enumerate(history.series):
            mark, own = mark_of(index), each.cycles
            name = f"{mark.glyph} ({index + 1})"
            self.capacity.points(name, x[own], values[own], mark.colour, mark.symbol)

    def _mark_knee(self, x: float) -> None:
        """Only the capacities' legend has room to name it."""
        for plot in (self.capacity, self.fade):
            drawn = np.concatenate([each.y for each in plot.series.values()])
            span = np.nanmin(drawn), np.nanmax(drawn)
            plot.line("Knee", (x, x), span, "warning", "dashed", listed=plot is self.capacity)

    def _draw_resistances(self, history: CellHistory, x: Floats, x_label: str) -> None:
        usual_ohm = history.within(history.usual, history.resistance_ohm)
        unit = unit_for(last_known(usual_ohm), "Ω")
        mark = mark_of(history.series.index(history.usual) if history.usual else 0)
        self.resistance.set_labels(x_label, f"DC resistance / {unit.name}")
        name = f"After {history.resistance_delay_s:g} s"
        self.resistance.points(name, x, usual_ohm * unit.factor, mark.colour, mark.symbol)

    def _draw_forecast(self, history: CellHistory, life: LifeForecast, by_charge: bool) -> None:
        # Far enough to show the end of life, but not so far that the measurements are a speck.
        reach = min(1.05 * life.cycles_left_high, 20 * life.cycle[0])
        shown = life.cycle <= life.cycle[0] + reach
        # The forecast counts repeated numbers apart, which the axis does not.
        repeats = np.interp(life.cycle[0], history.age, history.age - history.cycle)
        x = (_throughput_ahead_Ah(history, life) if by_charge else life.cycle - repeats)[shown]
        soh, low, high = (
            100 * each[shown] / history.reference_Ah
            for each in (life.capacity_Ah, life.capacity_low_Ah, life.capacity_high_Ah)
        )
        end = 100 * life.end_of_life_Ah / history.reference_Ah
        self.fade.band("Interval", x, np.maximum(low, end), np.maximum(high, end), "violet")
        alive = life.cycle[shown] <= life.life_cycles + 0.5
        self.fade.line("Forecast", x[alive], soh[alive], "violet")


def _empty(plot: Plot) -> None:
    """A plot without data keeps its ranges, which would be another cell's."""
    plot.clear()
    plot.item.setRange(xRange=(0, 1), yRange=(0, 1))


def _throughput_ahead_Ah(history: CellHistory, life: LifeForecast) -> Floats:
    """As if cycles went on moving the share of the capacity that they have so far."""
    followed = np.isfinite(history.soh_by_capacity)
    capacity_Ah = np.interp(history.age, history.age[followed], history.capacity_Ah[followed])
    per_capacity = np.median(np.diff(history.throughput_Ah, prepend=0) / capacity_Ah)
    moved_Ah = per_capacity * life.capacity_Ah * np.diff(life.cycle, prepend=life.cycle[0])
    start_Ah = np.interp(life.cycle[0], history.age, history.throughput_Ah)
    ahead_Ah: Floats = start_Ah + np.cumsum(np.maximum(moved_Ah, 0))
    return ahead_Ah
