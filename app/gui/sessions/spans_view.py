"""A session's steps or cycles: a table, and plots that move to the rows chosen in it."""

import math
from functools import partial

from PySide6.QtCore import QSignalBlocker, QTimer, Signal
from PySide6.QtGui import QShowEvent

from cellbench.app.gui.sessions.browsing_feed import BrowsingFeed
from cellbench.app.gui.sessions.capacity_plot import CapacityPlot
from cellbench.app.gui.sessions.span_table import SpanTable
from cellbench.app.gui.sessions.view import SessionView
from cellbench.app.gui.state.context import Context
from cellbench.app.gui.widgets.controls import button
from cellbench.app.gui.widgets.exporting import export
from cellbench.app.gui.widgets.feed_plots import Curve, FeedPlots
from cellbench.app.gui.widgets.labels import ElidedLabel, Label
from cellbench.app.gui.widgets.layout import column, named, panel, row, split
from cellbench.app.gui.widgets.mass_field import MassField
from cellbench.app.reports.wording import counted
from cellbench.app.services.session_tables import MOST_CURVES, Noun, SessionTable, read_table
from cellbench.db.store.records import Session
from cellbench.estimation.core import columns

_REFRESH_MS = 2000
_MARGIN = 0.03
_FORMATS = ("CSV (*.csv)", "Excel workbook (*.xlsx)", "Parquet (*.parquet)")


class SpansView(SessionView):
    span_chosen = Signal(object)
    """The times to show, or None for the whole session."""

    def __init__(self, context: Context, feed: BrowsingFeed, noun: Noun) -> None:
        super().__init__(context)
        self._feed, self._noun = feed, noun
        self._uid: str | None = None
        self._found: SessionTable | None = None
        self._drawn: object = None
        self._awaited: tuple[float, float] | None = None
        self.table = SpanTable(f"Table of {noun}s")
        self.signals = FeedPlots(
            feed,
            {
                "Voltage / V": [Curve(columns.VOLTAGE, "Measured", "voltage")],
                "Current / A": [Curve(columns.CURRENT, "Measured", "current")],
            },
        )
        self.curves = CapacityPlot()
        self.remark = ElidedLabel(tone="muted")
        self.notes = Label(role="caption", tone="muted", wrap=True)
        self.mass = MassField()
        self.whole = button("Show all", self.table.clearSelection, "flat")
        self.export = button("Export table…", self._choose_destination, "flat")
        self._lay_out()
        self._timer = QTimer(self, singleShot=True, interval=_REFRESH_MS)
        self._timer.timeout.connect(self._follow)
        self.table.selection_changed.connect(self._choose)
        self.mass.valueChanged.connect(self.reload)
        feed.switched.connect(self._await_chosen)
        feed.updated.connect(self._move_once_read)

    def _lay_out(self) -> None:
        controls = row((self.remark, 1), self.whole, *named(("Mass", self.mass)), self.export)
        listing = panel(controls, (self.table, 1))
        plots = panel(row((self.signals, 1), (self.curves, 1)))
        panes = split((listing, 1), (plots, 1), name=f"{self._noun}s", vertical=True)
        self.setLayout(column((panes, 1), self.notes, gap=2))

    def load(self, sessions: list[Session]) -> None:
        if (uid := sessions[0].uid if sessions else None) != self._uid:
            self._uid = uid
            self._blank()
        self._feed.browse(sessions)
        if sessions:
            self._read(quiet=self._found is not None)

    def showEvent(self, event: QShowEvent) -> None:
        super().showEvent(event)
        self._feed.browse(self.sessions)
        self._move_once_read()
        self._follow()

    def _blank(self) -> None:
        """One session's figures must never stand under another's name."""
        self.context.jobs.cancel(self)
        self.context.jobs.cancel((self, "curves"))
        self._found = self._drawn = self._awaited = None
        self.table.placeholder = "Reading…"
        self.table.show_fields([])
        self.curves.clear()
        self.curves.fit()
        with QSignalBlocker(self.mass):
            self.mass.setValue(0)
        self.mass.offer(math.nan)
        for label in (self.remark, self.notes):
            label.clear()
        self.export.setEnabled(False)
        self.whole.hide()

    def _follow(self) -> None:
        is_live = bool(self.sessions) and self.sessions[0].status.is_live
        if is_live and self.isVisible() and not self.context.jobs.is_running(self):
            self._read(quiet=True)

    def _read(self, quiet: bool) -> None:
        number, mass_g = self.sessions[0].number, self.mass.mass_g()
        self.context.jobs.start(
            f"Listing the {self._noun}s",
            lambda progress: read_table(self.context.store, number, self._noun, mass_g, progress),
            self._adopt,
            on_problem=lambda problem: self.remark.say(problem, "critical"),
            key=self,
            quiet=quiet,
        )

    def _adopt(self, found: SessionTable) -> None:
        self._found = found
        if self.sessions and self.sessions[0].status.is_live:
            self._timer.start()
        self.table.placeholder = f"No {self._noun}s."
        self.notes.setText(" ".join(found.notes))
        self.mass.offer(found.own_mass_g)
        self.export.setEnabled(len(found) > 0)
        self.table.show_fields(found.fields)
        self._draw()

    def _choose(self) -> None:
        self._await_chosen()
        self.curves.fit()
        self._move()
        self._draw()

    def _await_chosen(self) -> None:
        chosen = self.table.selected()
        self._awaited = self._found.span_s(chosen) if self._found and chosen else None

    def _move_once_read(self) -> None:
        if self._awaited is not None and self.isVisible():
            self._move()

    def _move(self) -> None:
        if (span := self._awaited) is None:
            self.signals.fit()
            self.signals.select(None)
            self.span_chosen.emit(None)
            return
        margin_s = _MARGIN * (span[1] - span[0])
        shown = (span[0] - margin_s, span[1] + margin_s)
        self.signals.show_span(*shown)
        self.signals.select(span)
        self.span_chosen.emit(shown)
        # Plots go no further than their feed has been read.
        if span[1] <= self._feed.span_s[1]:
            self._awaited = None

    def _draw(self) -> None:
        if (found := self._found) is None:
            return
        chosen = self.table.selected()
        self.whole.setVisible(bool(chosen))
        self.remark.say(self._describe(len(found), len(chosen)), "muted")
        if (wanted := (found.rows_drawn(chosen), str(found.mass_g))) != self._drawn:
            self._drawn = wanted
            self.context.jobs.start(
                "Reading the curves",
                partial(found.curves, chosen),
                lambda curves: self.curves.show_curves(curves, found.mass_g),
                key=(self, "curves"),
                quiet=True,
            )

    def _describe(self, count: int, chosen: int) -> str:
        total = counted(count, self._noun)
        if not chosen:
            return f"{total}. Choose rows to plot them."
        drawn = f"; curves of {MOST_CURVES} at most" if chosen > MOST_CURVES else ""
        return f"{chosen:,} of {total}{drawn}."

    def _choose_destination(self) -> None:
        if (found := self._found) is not None:
            noun = f"{self._noun}s"
            export(
                self,
                self.context,
                f"Export the {noun}",
                f"{noun}.csv",
                _FORMATS,
                lambda path, _: found.write(path),
            )
