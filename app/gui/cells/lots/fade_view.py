"""The fade curves of a lot's cells, or the means of its groups with their spread."""

from collections.abc import Sequence
from functools import partial

import numpy as np
from PySide6.QtGui import QShowEvent
from PySide6.QtWidgets import QWidget

from cellbench.app.gui.cells.lots.cell_table import SERIAL, VERDICT
from cellbench.app.gui.state.context import Context
from cellbench.app.gui.widgets.controls import Choice
from cellbench.app.gui.widgets.labels import Label
from cellbench.app.gui.widgets.layout import Card, column, named, row
from cellbench.app.gui.widgets.legend import line_style
from cellbench.app.gui.widgets.plot import Plot
from cellbench.app.gui.widgets.table import Table
from cellbench.app.reports.wording import counted
from cellbench.app.services.lots import (
    GROUPINGS,
    FadeGroup,
    FadeOverlay,
    Lot,
    fade_overlay,
    read_lot,
)
from cellbench.estimation.core.progress import Progress

# As many as colours and styles tell apart.
_MOST_NAMED = 24
# A longer path would be thinned, which leaves few points of each curve.
_CURVES_A_PATH, _POINTS_A_CURVE = 100, 40


class FadeView(QWidget):
    def __init__(self, context: Context) -> None:
        super().__init__()
        self._context = context
        self._lot: Lot | None = None
        self.cells = Table([SERIAL, VERDICT], key=lambda each: each.serial, several=True)
        self.cells.setFixedWidth(260)
        self.by = Choice({f"Mean by {by}" if by != "cell" else "Each cell": by for by in GROUPINGS})
        self.relative = Choice({"Capacity": False, "Share of the first": True})
        self.beside = Choice()
        self.plot = Plot("Cycle", "")
        self.plot.legend.wraps = True
        self.notes = Label(role="caption", tone="muted", wrap=True)
        controls = named(("Show", self.by), ("As", self.relative), ("Beside", self.beside))
        card = Card((self.plot, 1), self.notes)
        self.setLayout(column(row(*controls, None), (row(self.cells, (card, 1)), 1)))
        self.cells.selection_changed.connect(self._overlay)
        for choice in (self.by, self.relative, self.beside):
            choice.currentIndexChanged.connect(self._overlay)

    def show_lot(self, lot: Lot, others: Sequence[str]) -> None:
        if self._lot is None or lot.name != self._lot.name:
            self.plot.clear()
        self._lot = lot
        self.beside.set_options({"No other lot": None} | {f"Lot {name}": name for name in others})
        self.beside.setEnabled(bool(others))
        self.cells.set_rows(lot.rows)
        self._overlay()

    def showEvent(self, event: QShowEvent) -> None:
        self._overlay()

    def _overlay(self) -> None:
        self._context.jobs.cancel(self)
        if (lot := self._lot) is None or not self.isVisible():
            return
        by, relative, beside = self.by.value(), self.relative.value(), self.beside.value()
        chosen = {each.serial for each in self.cells.selected() or lot.rows}

        def work(progress: Progress) -> FadeOverlay:
            others = [read_lot(self._context.store, beside, progress)] if beside else []
            serials = chosen.union(each.serial for other in others for each in other.rows)
            return fade_overlay([lot, *others], by, serials=serials, relative=relative)

        draw = partial(self._draw, by, relative)
        self._context.jobs.start("Overlaying the fade", work, draw, key=self, quiet=not beside)

    def _draw(self, by: str, relative: bool, overlay: FadeOverlay) -> None:
        groups, factor = overlay.groups, 100.0 if relative else 1.0
        self.plot.clear()
        self.plot.set_labels("Cycle", "Of the first capacity / %" if relative else "Capacity / Ah")
        notes = list(overlay.notes)
        if len(groups) > _MOST_NAMED:
            self._draw_crowd(groups, factor)
            far = self._lot.outliers if self._lot else {}
            groups = [each for each in groups if each.serials[0] in far][:_MOST_NAMED]
            notes.append(f"Only outliers are named. Select up to {_MOST_NAMED} cells to name them.")
        for index, group in enumerate(groups):
            size = "" if by == "cell" else f" ({counted(group.fade.cells, 'cell')})"
            self._draw_group(group.name + size, group, index, factor)
        if any(group.fade.cells > 1 for group in groups):
            notes.append("The shading is one standard deviation either way.")
        if not all(group.fade.is_whole.all() for group in groups):
            notes.append("A dotted mean lacks some of its cells, so it jumps where one ends.")
        self.notes.setText(" ".join(notes))
        self.plot.fit()

    def _draw_group(self, name: str, group: FadeGroup, index: int, factor: float) -> None:
        fade = group.fade
        mean, std, whole = factor * fade.mean, factor * fade.std, fade.is_whole
        if (has_spread := np.isfinite(std) & whole).sum() > 1:
            ends = (mean - std)[has_spread], (mean + std)[has_spread]
            self.plot.band(f"{index} spread", fade.cycle[has_spread], *ends, index)
        if not whole.all():
            fewer = np.where(whole, np.nan, mean)
            self.plot.line(f"{index} fewer", fade.cycle, fewer, index, "dotted", listed=False)
        if whole.sum() == 1:
            self.plot.points(name, fade.cycle[whole], mean[whole], index)
        else:
            self.plot.line(name, fade.cycle[whole], mean[whole], index, line_style(index))

    def _draw_crowd(self, groups: Sequence[FadeGroup], factor: float) -> None:
        """Many to a path, since hundreds of paths would hold up the window."""
        for first in range(0, len(groups), _CURVES_A_PATH):
            x, y = [], []
            for fade in (each.fade for each in groups[first : first + _CURVES_A_PATH]):
                at = np.unique(np.linspace(0, len(fade.cycle) - 1, _POINTS_A_CURVE).astype(int))
                x += [*fade.cycle[at], np.nan]
                y += [*(factor * fade.mean[at]), np.nan]
            name = f"{first} and on" if first else f"{len(groups):,} curves"
            self.plot.line(name, x, y, "disabled", listed=not first)
        if lone := [each.fade for each in groups if len(each.fade.cycle) == 1]:
            cycles, values = zip(*((e.cycle[0], factor * e.mean[0]) for e in lone), strict=True)
            self.plot.points("Measured once", cycles, values, "muted")
