"""How one physical cell has aged over all of its sessions, kept up to date while it is cycled."""

from dataclasses import dataclass
from functools import partial
from pathlib import Path

from PySide6.QtCore import QTimer
from PySide6.QtGui import QShowEvent
from PySide6.QtWidgets import QWidget

from cellbench.app.gui.cells.history_figures import HistoryFigures
from cellbench.app.gui.cells.history_plots import HistoryPlots
from cellbench.app.gui.cells.history_rating import RatingField
from cellbench.app.gui.cells.log_list import session_title
from cellbench.app.gui.state.context import Context
from cellbench.app.gui.widgets import dialogs
from cellbench.app.gui.widgets.controls import Choice, button, number_field
from cellbench.app.gui.widgets.empty_state import EmptyOr, EmptyState
from cellbench.app.gui.widgets.exporting import export_table
from cellbench.app.gui.widgets.layout import column, named, panel, row
from cellbench.app.gui.widgets.mass_field import MassField
from cellbench.app.reports.wording import counted
from cellbench.app.services.ageing_example import example_health
from cellbench.app.services.assessment import Assessment, assess, differential_curves
from cellbench.app.services.health import Health, in_name_order, read_health
from cellbench.app.services.logs import LogName
from cellbench.db.store.records import Session, in_measured_order
from cellbench.estimation.core.progress import Progress
from cellbench.estimation.health.history import DEFAULT_END_OF_LIFE, CellHistory

_REFRESH_MS = 60_000
_EXAMPLE = "Example (simulated)"


@dataclass(frozen=True)
class _Subject:
    """Logs of one cell, oldest first. None at all stands for the example."""

    logs: tuple[LogName, ...] = ()
    sample_count: int = 0
    """Grows during a run, and so marks what has been read as out of date."""


class HistoryView(QWidget):
    def __init__(self, context: Context) -> None:
        super().__init__()
        self._context = context
        self._stored: dict[str, _Subject] = {}
        self._opened: dict[str, _Subject] = {}
        self._read: _Subject | None = None
        self._title = ""
        self._measured: Health | None = None
        self._sampled: Health | None = None
        self._shown: tuple[Health, str] | None = None
        self.history: CellHistory | None = None
        self.subject = Choice()
        self.axis = Choice({"Against cycle": False, "Against throughput": True})
        self.end_of_life = number_field(100 * DEFAULT_END_OF_LIFE, 1, 99, "%", decimals=0)
        self.rated, self.mass = RatingField(), MassField()
        self.figures, self.plots = HistoryFigures(context), HistoryPlots()
        self.export = button("Export…", self._choose_destination)
        empty = EmptyState(
            "No history yet",
            "Give each run the label of its cell under test, and its sessions join up here: "
            "fade, resistance, efficiency and the cycles left. Another cycler's logs work too.",
            {"Open logs…": self._choose_files, "Show an example": self._show_example},
        )
        self.body = EmptyOr(empty, panel(row(self.figures, (self.plots, 1))))
        self._lay_out()
        self._timer = QTimer(self, singleShot=True, interval=_REFRESH_MS)
        self._timer.timeout.connect(self.reload)
        context.sessions_changed.connect(self.reload)
        self.subject.currentIndexChanged.connect(self._read_chosen)
        self.axis.currentIndexChanged.connect(self._assess)
        for field in (self.rated, self.mass, self.end_of_life):
            field.valueChanged.connect(self._assess)

    def _lay_out(self) -> None:
        self.subject.setMinimumWidth(200)
        self.axis.setAccessibleName("Horizontal axis")
        self.export.setEnabled(False)
        controls = row(
            *named(("Cell", self.subject)),
            button("Open logs…", self._choose_files),
            None,
            *named(("Rated", self.rated), ("Mass", self.mass), ("End of life", self.end_of_life)),
            self.axis,
            self.export,
        )
        self.setLayout(column(controls, (self.body, 1)))

    def reload(self) -> None:
        self._context.list_sessions(self, self._list)

    def open_files(self, paths: list[Path]) -> None:
        """Joined in the order of their names."""
        ordered = tuple(in_name_order(paths))
        more = f" and {counted(len(paths) - 1, 'more file')}" if len(paths) > 1 else ""
        self._open(f"{ordered[0].name}{more}", _Subject(ordered))

    def showEvent(self, event: QShowEvent) -> None:
        self.reload()

    def _choose_files(self) -> None:
        dialogs.open_files(self, "Open one cell's logs", self.open_files)

    def _show_example(self) -> None:
        self._open(_EXAMPLE, _Subject())

    def _open(self, title: str, subject: _Subject) -> None:
        self._opened[title], self._read = subject, None
        self.subject.set_options(self._stored | self._opened)
        self.subject.setCurrentText(title)
        self._read_chosen()

    def _list(self, sessions: list[Session]) -> None:
        self._timer.start()
        self._stored = _subjects(sessions)
        self.subject.set_options(self._stored | self._opened)
        # A long history may take more than one interval to read.
        if not self._context.jobs.is_running(self):
            if self.subject.value() == self._read:
                # A sibling may have finished, or joined the lot.
                self._assess()
            self._read_chosen()

    def _read_chosen(self) -> None:
        subject: _Subject | None = self.subject.value()
        if subject == self._read:
            return
        is_refresh = bool(subject and self._read and subject.logs == self._read.logs)
        self._read = subject
        if not is_refresh:
            self._blank()
        if self.subject.currentText() != self._title:
            # What was typed for one cell says nothing of the next.
            self._title = self.subject.currentText()
            self.rated.setValue(0)
            self.mass.setValue(0)
        if subject is not None:
            work = partial(_read_history, subject, self._context.db)
            self._context.jobs.start(
                "Reading the cell's history", work, self._adopt, key=self, quiet=is_refresh
            )

    def _blank(self) -> None:
        """One cell's plots must never stand under another's name."""
        self._context.jobs.cancel(self)
        self._context.jobs.cancel((self, "assess"))
        self._context.jobs.cancel((self, "curves"))
        self._measured = self._sampled = self._shown = self.history = None
        self.plots.show_curves([])
        self.figures.em.estimate(None)
        self.figures.em.model.choose(None)
        self.export.setEnabled(False)
        self.body.show_content(False)

    def _adopt(self, health: Health) -> None:
        self._measured, history = health, health.history
        moved_Ah = history.cycles["Discharge Capacity / Ah"].max(initial=0)
        self.rated.offer(history.rated_Ah, history.rated_Ah if history.rated_Ah > 0 else moved_Ah)
        self.mass.offer(history.mass_g)
        self._assess()

    def _assess(self) -> None:
        if (health := self._measured) is None or self._read is None:
            return
        given = (self.rated.rated_Ah(), self.mass.mass_g(), self.end_of_life.value() / 100)
        self._context.jobs.start(
            "Forecasting",
            partial(assess, health, *given, self._read.logs, self._context.db),
            partial(self._show, health),
            key=(self, "assess"),
            quiet=True,
        )

    def _show(self, health: Health, found: Assessment) -> None:
        # Drawing the same again would undo the user's zoom.
        shown = health, repr((found.summary, found.history.mass_g, self.axis.value()))
        if shown == self._shown:
            return
        self._shown, self.history = shown, found.history
        self.figures.show_assessment(found)
        self.plots.show_assessment(found, self.axis.value())
        self.export.setEnabled(True)
        self.body.show_content()
        # These two read samples, and would hold up the rest.
        if health is not self._sampled:
            self._sampled = health
            self.figures.em.estimate(health)
            self._context.jobs.start(
                "Reading the curves of dQ/dV",
                partial(differential_curves, health.history),
                self.plots.show_curves,
                key=(self, "curves"),
                quiet=True,
            )

    def _choose_destination(self) -> None:
        if self.history is not None and self._read is not None:
            export_table(self, self._context, "cycles", self.history.table, *self._read.logs)


def _subjects(sessions: list[Session]) -> dict[str, _Subject]:
    """The labelled cells, latest first, then each session that has no label."""
    groups: dict[str, list[Session]] = {}
    for session in sorted(sessions, key=lambda each: (each.cell_under_test is None, -each.number)):
        if session.sample_count:
            title = session.cell_under_test or f"Session {session_title(session)}"
            groups.setdefault(title, []).append(session)
    return {
        title: _Subject(tuple(in_measured_order(group)), sum(each.sample_count for each in group))
        for title, group in groups.items()
    }


def _read_history(subject: _Subject, db: str | None, progress: Progress) -> Health:
    return read_health(subject.logs, db, progress) if subject.logs else example_health()
