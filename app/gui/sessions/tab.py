"""The list of stored sessions, beside whatever is selected in it."""

from collections.abc import Collection, Iterable
from dataclasses import replace
from pathlib import Path

from PySide6.QtCore import Qt, QTimer
from PySide6.QtGui import QCloseEvent, QKeySequence, QShortcut, QShowEvent
from PySide6.QtWidgets import QLineEdit, QWidget

from cellbench.app.gui.sessions import actions
from cellbench.app.gui.sessions.importing import Importer
from cellbench.app.gui.sessions.inspector import Inspector
from cellbench.app.gui.sessions.session_table import SessionTable
from cellbench.app.gui.state.context import Context
from cellbench.app.gui.widgets import dialogs
from cellbench.app.gui.widgets.controls import button
from cellbench.app.gui.widgets.empty_state import EmptyOr, EmptyState
from cellbench.app.gui.widgets.labels import Label
from cellbench.app.gui.widgets.layout import page, panel, row, split
from cellbench.app.reports.wording import counted
from cellbench.app.services.session_list import SessionList, list_sessions

_REFRESH_MS = 4000


class SessionsTab(QWidget):
    def __init__(self, context: Context) -> None:
        super().__init__()
        self._context = context
        self._wanted: Collection[int] = ()
        self.search = QLineEdit(
            placeholderText="Search names, cells, lots, benches, tags and notes"
        )
        self.search.setAccessibleName("Search")
        self.search.setClearButtonEnabled(True)
        self.table = SessionTable(context)
        self.wide = button("All columns", self._fit_list, tip="Gives the list the whole tab.")
        self.wide.setCheckable(True)
        self.count = Label(tone="muted")
        self.inspector = Inspector(context)
        self.detail = EmptyOr(EmptyState("No session selected", "Choose one."), self.inspector)
        self.importer = Importer(context, self)
        listing = panel(
            row((self.search, 1), self.wide, button("Import…", self.choose_files)),
            (self.table, 1),
            row(self.count, None, button("Back up…", self._back_up, "flat")),
        )
        empty = EmptyState(
            "No sessions yet",
            "Every run is stored here, and so is any cycler's log: Arbin, Maccor, Neware, "
            "BioLogic, a plain CSV and more. Drop files on this window to import them.",
            {"Import files…": self.choose_files, "Run the demo": context.start_demo},
        )
        self.body = EmptyOr(empty, split((listing, 12), (self.detail, 13), name="beside"))
        self.body.show_content()
        page(self, self.body)
        self._timer = QTimer(self, singleShot=True, interval=_REFRESH_MS)
        self._connect()

    def _connect(self) -> None:
        self._timer.timeout.connect(self.reload)
        self._context.sessions_changed.connect(self.reload)
        self._context.deleting.connect(self._hide)
        self.search.textChanged.connect(self._filter)
        self.table.selection_changed.connect(self._inspect)
        self.table.row_activated.connect(self.inspector.open_selected)
        self.importer.imported.connect(self._show_imported)
        self._context.analysed.connect(self._reload_all)
        QShortcut(QKeySequence.StandardKey.Find, self, self.search.setFocus)
        QShortcut(QKeySequence.StandardKey.Open, self, self.choose_files)
        delete = QShortcut(QKeySequence.StandardKey.Delete, self.table)
        delete.setContext(Qt.ShortcutContext.WidgetShortcut)
        delete.activated.connect(self.inspector.delete_selected)

    def choose_files(self) -> None:
        dialogs.open_files(self, "Import logs", self.import_files)

    def import_files(self, paths: Iterable[Path]) -> None:
        self.importer.add(paths)

    def select_session(self, number: int) -> None:
        self._wanted = [number]
        self.reload()

    def reload(self) -> None:
        if self.isVisible():
            self._context.jobs.start(
                "Listing the sessions",
                lambda _: list_sessions(self._context.store),
                self._list,
                key=self,
                quiet=True,
            )

    def showEvent(self, event: QShowEvent) -> None:
        self._reload_all()

    def closeEvent(self, event: QCloseEvent) -> None:
        self.inspector.details.save_now()

    def _reload_all(self) -> None:
        self.table.forget_figures()
        self.reload()

    def _show_imported(self, numbers: list[int]) -> None:
        self._wanted = set(numbers)
        self.wide.setChecked(False)
        self._fit_list()
        self.reload()

    def _fit_list(self) -> None:
        self.detail.setHidden(self.wide.isChecked())

    def _back_up(self) -> None:
        actions.back_up(self, self._context)

    def _hide(self, uids: list[str]) -> None:
        listing = self.table.listing
        self._list(replace(listing, sessions=[s for s in listing.sessions if s.uid not in uids]))

    def _list(self, listing: SessionList) -> None:
        # Other programs write to the store too, and say nothing.
        self._timer.start()
        self.body.show_content(bool(listing.sessions))
        if listing != self.table.listing:
            self.table.listing = listing
            self._filter()
        if wanted := self._wanted:
            self._wanted = ()
            self.search.clear()
            self.table.select(lambda session: session.number in wanted)
        self.table.read_figures()

    def _filter(self) -> None:
        listing = self.table.listing
        shown = listing.sessions[::-1]
        for word in self.search.text().split():
            shown = [
                s
                for s in shown
                if listing.mentions(s, word) or word.casefold() in (s.status, str(s.number))
            ]
        self.table.set_rows(shown)
        total = counted(len(listing.sessions), "session")
        self.count.setText(
            total if len(shown) == len(listing.sessions) else f"{len(shown):,} of {total}"
        )
        if shown and not self.table.selected():
            first = self.table.rows[0]
            self.table.select(lambda session: session is first)
        self._inspect()

    def _inspect(self) -> None:
        selected = self.table.selected()
        self.inspector.set_sessions(selected, self.table.listing)
        self.detail.show_content(bool(selected))
