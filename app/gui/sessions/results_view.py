"""A session's verdict, the checks that it rests on, and the values that were recorded."""

from collections.abc import Sequence
from typing import NamedTuple

from PySide6.QtCore import QTimer
from PySide6.QtGui import QShowEvent

from cellbench.app.gui.sessions.view import SessionView
from cellbench.app.gui.state.context import Context
from cellbench.app.gui.widgets.empty_state import EmptyOr, EmptyState
from cellbench.app.gui.widgets.labels import Label
from cellbench.app.gui.widgets.layout import column, panel, split
from cellbench.app.gui.widgets.plot import Plot
from cellbench.app.gui.widgets.table import Column, Table
from cellbench.app.gui.widgets.theme import Tone
from cellbench.app.reports.wording import clock, words
from cellbench.app.services.results import (
    SessionResults,
    Trend,
    by_name,
    outcome_of,
    read_results,
    trend_of,
    value_text,
)
from cellbench.db.store.records import Result, Session

_REFRESH_MS = 2000
_SYMBOLS = "otsd+xp"
_OUTCOME_TONES: dict[bool | None, Tone] = {True: "good", False: "critical", None: "warning"}
_VERDICT_TONES: dict[str | None, Tone] = {"pass": "good", "fail": "critical", None: "muted"}
_PLACE = (
    Column("Test time", lambda each: each.time_s, clock, numeric=True),
    Column("Cycle", lambda each: each.cycle or None, numeric=True),
    Column("For", lambda each: each.context or None),
)


class _Value(float):
    """It sorts as its number, and reads in the unit that the protocol chose."""

    text: str

    @staticmethod
    def of(result: Result) -> "_Value":
        value = _Value("nan" if result.value is None else result.value)
        value.text = value_text(result)
        return value


_VALUES = (
    Column("Name", lambda each: each.name),
    Column("Value", _Value.of, lambda value: value.text, numeric=True),
    *_PLACE,
)
_CHECKS = (
    Column("Outcome", outcome_of, words, tone=lambda each: _OUTCOME_TONES[each.passed]),
    Column("Check", lambda each: each.name),
    Column("Went by", lambda each: each.shown or None, stretch=True),
    *_PLACE,
)


class _Read(NamedTuple):
    found: SessionResults
    checks: list[Result]
    """Those that failed first, since one among thousands decides the verdict."""
    trends: dict[str, Trend]


class ResultsView(SessionView):
    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self._uid: str | None = None
        self._trends: dict[str, Trend] = {}
        self._plotted: str | None = None
        self.verdict = Label(role="lead", wrap=True)
        self.grounds = Label(tone="muted", wrap=True)
        self.checks = Table(_CHECKS, key=lambda each: each.number)
        self.checks.setAccessibleName("Checks")
        self.values = Table(_VALUES, key=lambda each: each.number)
        self.values.setAccessibleName("Recorded values")
        self.plot = Plot("Cycle", "Value")
        self._recorded = split((self.values, 5), (self.plot, 4), name="values")
        panes = split((self.checks, 1), (self._recorded, 2), name="results", vertical=True)
        empty = EmptyState(
            "No results",
            "What a protocol keeps with Record and Measure lines shows here, "
            "and its Check lines give a verdict.",
        )
        self.body = EmptyOr(empty, panel(column(self.verdict, self.grounds, gap=0), (panes, 1)))
        self.setLayout(column(self.body))
        self._timer = QTimer(self, singleShot=True, interval=_REFRESH_MS)
        self._timer.timeout.connect(self._refresh)
        self.values.selection_changed.connect(self._draw)
        context.sessions_changed.connect(self._refresh)

    def load(self, sessions: list[Session]) -> None:
        if (uid := sessions[0].uid if sessions else None) != self._uid:
            self._uid = uid
            self._blank()
        if sessions:
            self._read(sessions[0].number)

    def showEvent(self, event: QShowEvent) -> None:
        super().showEvent(event)
        self._refresh()

    def _blank(self) -> None:
        """One session's verdict must never stand under another's name."""
        self.context.jobs.cancel(self)
        self._trends = {}
        self.verdict.say("Reading…", "muted")
        self.grounds.clear()
        for table in (self.checks, self.values):
            table.set_rows([])
        self._draw()
        self.body.show_content()

    def _refresh(self) -> None:
        if self.sessions and self.isVisible() and not self.context.jobs.is_running(self):
            self._read(self.sessions[0].number)

    def _read(self, session: int) -> None:
        self.context.jobs.start(
            "Reading the results",
            lambda _: _prepared(read_results(self.context.store, session)),
            self._adopt,
            on_problem=self._show_problem,
            key=self,
            quiet=True,
        )

    def _show_problem(self, problem: str) -> None:
        self._blank()
        self.verdict.say("Not known", "muted")
        self.grounds.setText(problem)
        self._timer.start()

    def _adopt(self, read: _Read) -> None:
        found, self._trends = read.found, read.trends
        if found.session.status.is_live:
            self._timer.start()
        self.body.show_content(not found.is_empty)
        self.verdict.say(words(found.verdict_text), _VERDICT_TONES[found.verdict])
        self.grounds.setText(found.grounds)
        _fill(self.checks, read.checks)
        _fill(self.values, found.results)
        self.checks.setVisible(bool(found.checks))
        self._recorded.setVisible(bool(found.results))
        self._draw()

    def _draw(self) -> None:
        """The name of the chosen row, or else the first that has a trend."""
        names = (*(each.name.casefold() for each in self.values.selected()), *self._trends)
        name = next((each for each in names if each in self._trends), None)
        self.plot.setVisible(name is not None)
        self.plot.clear()
        if name is not None:
            trend = self._trends[name]
            self.plot.set_labels(trend.x_label, trend.y_label)
            for at, (label, (x, y)) in enumerate(trend.curves.items()):
                self.plot.points(label, x, y, at, _SYMBOLS[at])
        if name != self._plotted:
            self._plotted = name
            self.plot.fit()


def _prepared(found: SessionResults) -> _Read:
    trends = {name: trend_of(own) for name, own in by_name(found.results).items()}
    checks = sorted(found.checks, key=lambda each: (each.passed is not False, bool(each.passed)))
    return _Read(found, checks, {name: trend for name, trend in trends.items() if trend})


def _fill(table: Table, rows: Sequence[Result]) -> None:
    """The place scrolled to stays as a run adds rows, and the end stays in sight if it was."""
    bar = table.verticalScrollBar()
    place, is_following = bar.value(), 0 < bar.maximum() == bar.value()
    table.set_rows(rows)
    if is_following:
        table.scrollToBottom()
    else:
        bar.setValue(place)
