"""How each value is spread over a lot, and its outliers."""

import math
from functools import partial

import numpy as np
from PySide6.QtWidgets import QWidget

from cellbench.app.gui.widgets.layout import Card, column, row
from cellbench.app.gui.widgets.plot import Plot
from cellbench.app.gui.widgets.table import Column, Table
from cellbench.app.services.lots import FEWEST_FOR_OUTLIERS, Distribution, Lot, Quantity, histogram

_Row = tuple[Quantity, Distribution]
_FIGURES = {
    "Mean": "mean",
    "Std": "std",
    "Least": "least",
    "Median": "median",
    "Greatest": "greatest",
}


class SpreadView(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self._lot: Lot
        self.values = Table(
            [
                Column("Value", lambda each: each[0].heading, stretch=True),
                Column("Cells", lambda each: each[1].count, numeric=True),
                *(Column(k, partial(_figure, v), numeric=True) for k, v in _FIGURES.items()),
            ],
            key=lambda each: each[0].name,
            placeholder="Nothing has been measured yet.",
        )
        # Each row has a unit of its own, so there is nothing to sort by.
        self.values.horizontalHeader().setSectionsClickable(False)
        self.outliers = Table(
            [
                Column("Outlier", lambda each: each.serial),
                Column("In", lambda each: each.quantity.name),
                Column("Value", lambda each: each.quantity.text(each.value), numeric=True),
                Column("Side", lambda each: each.side),
            ]
        )
        self.plot = Plot("", "Cells")
        self.setLayout(row((column((self.values, 3), (self.outliers, 2)), 1), (Card(self.plot), 1)))
        self.values.selection_changed.connect(self._draw)
        self.outliers.row_clicked.connect(
            lambda outlier: self.values.select(lambda each: each[0] == outlier.quantity)
        )

    def show_lot(self, lot: Lot) -> None:
        self._lot = lot
        self.values.set_rows(list(lot.distributions.items()))
        can_tell = any(each.count >= FEWEST_FOR_OUTLIERS for each in lot.distributions.values())
        self.outliers.placeholder = (
            "No cell lies far from the rest."
            if can_tell
            else f"It takes {FEWEST_FOR_OUTLIERS} measured cells to tell an outlier."
        )
        self.outliers.set_rows([each for own in lot.outliers.values() for each in own])
        if not self.values.selected():
            self.values.select(lambda each: each is self.values.rows[0])
        self._draw()

    def _draw(self) -> None:
        self.plot.clear()
        self.plot.set_labels("", "Cells")
        for quantity, spread in self.values.selected():
            values = self._lot.values(quantity)
            edges, counts = histogram(values)
            # The axis picks its own prefix for these, from values without one.
            is_prefixed = quantity.unit in ("A", "Ah", "W", "Wh", "Ohm")
            unit = quantity.unit.replace("Ohm", "Ω")
            factor = 1.0 if is_prefixed else quantity.shown_in.factor
            label = f"{quantity.title} / {unit}" if is_prefixed else quantity.heading
            self.plot.set_labels(label, "Cells")
            if not spread.count:
                continue
            self.plot.bars("Count", factor * (edges[:-1] + edges[1:]) / 2, counts)
            median = np.full(2, factor * spread.median)
            self.plot.line("Median", median, [0, 1.05 * counts.max()], "plain", "dashed")
            is_far = np.array([bool(spread.side_of(value)) for value in values])
            under = np.full(len(values), -0.04 * counts.max())
            self.plot.points("● Each cell", factor * values[~is_far], under[~is_far], "muted")
            if is_far.any():
                self.plot.points(
                    "▲ Outlier", factor * values[is_far], under[is_far], "warning", "t1"
                )
        self.plot.fit()


def _figure(name: str, each: _Row) -> str | None:
    value = getattr(each[1], name)
    return each[0].number(value) if math.isfinite(value) else None
