"""What every tab is given: the store, jobs, runs, the feed and the settings."""

from __future__ import annotations

import threading
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from PySide6.QtCore import QObject, Signal
from PySide6.QtWidgets import QWidget

from cellbench.app.gui.state.feed import Feed
from cellbench.app.gui.state.jobs import Jobs
from cellbench.app.gui.state.lookout import Lookout
from cellbench.app.gui.state.player import Player
from cellbench.app.gui.state.runs import Channel, Runs
from cellbench.app.gui.state.settings import Settings
from cellbench.app.services import demos
from cellbench.app.services.sessions import store_named

if TYPE_CHECKING:
    from cellbench.app.engine.request import RunRequest
    from cellbench.db.store.records import Session
    from cellbench.db.store.store import Store


class Context(QObject):
    sessions_changed = Signal()
    """Emit this after adding, changing or deleting a session."""
    files_changed = Signal()
    """Emit this after saving a cell, bench or protocol under the user's folder."""
    analysed = Signal()
    """Emit this after storing new estimates for a session."""
    deleting = Signal(list)
    """The uids of sessions that are about to go."""
    said = Signal(str)

    def __init__(self, db: str | None, show_tab: Callable[[str], Any], parent: QObject) -> None:
        super().__init__(parent)
        self.db = db
        self.show_tab = show_tab
        """Brings the tab of that title to the front, and returns it."""
        self.settings = Settings()
        self.jobs = Jobs(self)
        self.feed = Feed(self.jobs, self)
        self.player = Player(self.feed, self)
        self.runs = Runs(self.jobs, self.store_at, self)
        self.lookout = Lookout(self.jobs, self.runs, db, self)
        self.emulated_benches: dict[str, str] = {}
        """The files of the benches that this window emulates, by name."""
        self._stores: dict[str | None, Store] = {}
        self._opening = threading.Lock()
        self.deleting.connect(self._let_go)
        self.runs.found.connect(self._on_found)
        self.runs.state_changed.connect(self._on_state_changed)

    @property
    def store(self) -> Store:
        """The window's store. The first use opens it, which is best left to a job."""
        return self.store_at(self.db)

    def store_at(self, location: str | None) -> Store:
        with self._opening:
            if location not in self._stores:
                store = store_named(location, create=True)
                if (known := self._stores.setdefault(store.name, store)) is not store:
                    store.close()
                self._stores[location] = known
            return self._stores[location]

    def attach(self) -> None:
        """Finds the runs under way and what has happened meanwhile, now and from now on."""
        self.runs.attach()
        self.lookout.look()

    @property
    def is_looking(self) -> bool:
        return self.runs.is_looking or self.lookout.is_looking

    def list_sessions(self, view: QWidget, show: Callable[[list[Session]], object]) -> None:
        """Hands a view that is in sight the sessions, newest first."""
        if view.isVisible():
            self.jobs.start(
                "Listing the sessions",
                lambda _: self.store.sessions()[::-1],
                show,
                key=(view, "sessions"),
                quiet=True,
            )

    def say(self, text: str) -> None:
        """A passing remark in the status bar, such as 'Saved x.toml'."""
        self.said.emit(text)

    def start_run(self, request: RunRequest, tab: str | None = "Live") -> None:
        """Starts a run and watches it."""

        def show(channel: Channel) -> None:
            self.watch(channel)
            if tab:
                self.show_tab(tab)

        self.runs.start(request, show)

    def start_demo(self, tab: str | None = "Live") -> None:
        self.start_run(demos.demo_request(self.db), tab)

    def watch(self, channel: Channel) -> None:
        """Makes a run the feed."""
        session, location = channel.status.session, channel.status.db
        self.feed.clear(channel.client)
        if session is not None:
            self._show(lambda: self.store_at(location), session, None, channel)
        else:
            self.jobs.cancel((self, "show"))

    def watch_any(self) -> None:
        """Goes back to a listed run, or else to nothing."""
        if channels := self.runs.active or self.runs.channels:
            self.watch(channels[0])
        else:
            self.feed.clear()

    def replay(self, session: int, analysis: int | None = None) -> None:
        """Makes a stored session the feed, with all of it in view."""
        self._show(lambda: self.store, session, analysis, None)

    def show_session(self, db: str, session: int) -> None:
        """Makes a session of any store the feed: as a run if it is listed, or else as a replay."""
        listed = [c for c in self.runs.channels if (c.status.db, c.status.session) == (db, session)]
        if not listed:
            self._show(lambda: self.store_at(db), session, None, None)
        elif listed[-1] is not self.runs.channel_of(self.feed.run):
            self.watch(listed[-1])

    def close_stores(self) -> None:
        for store in set(self._stores.values()):
            store.close()

    def _show(
        self, store: Callable[[], Store], session: int, analysis: int | None, run: Channel | None
    ) -> None:
        self.jobs.start(
            "Opening the store",
            lambda _: store(),
            lambda opened: self.feed.show(opened, session, analysis, run.client if run else None),
            key=(self, "show"),
        )

    def _let_go(self, uids: list[str]) -> None:
        for channel in self.runs.channels:
            if channel.session is not None and channel.session.uid in uids:
                self.runs.dismiss(channel)
        if self.feed.session is not None and self.feed.session.uid in uids:
            self.watch_any()

    def _on_found(self, channel: Channel) -> None:
        # It may have taken the place of the watched run, as the next test of a queue does.
        if self.runs.channel_of(self.feed.run) is None and not self.feed.is_replay:
            self.watch(channel)
        self.lookout.look()
        self.sessions_changed.emit()

    def _on_state_changed(self, channel: Channel) -> None:
        if self.runs.channel_of(self.feed.run) is channel:
            if self.feed.number != channel.status.session:
                self.watch(channel)
            self.feed.refresh()
        self.lookout.look()
        self.sessions_changed.emit()
