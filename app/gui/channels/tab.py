"""The board, the controls for the selected channels, and their queues."""

from collections.abc import Callable, Sequence
from functools import partial

from PySide6.QtCore import QTimer
from PySide6.QtGui import QHideEvent, QShowEvent
from PySide6.QtWidgets import QWidget

from cellbench.app.engine.states import State
from cellbench.app.gui.channels.batch_dialog import BatchDialog
from cellbench.app.gui.channels.board import Board
from cellbench.app.gui.channels.like_dialog import LikeDialog
from cellbench.app.gui.channels.queue_panel import QueuePanel
from cellbench.app.gui.channels.tiles import Tile, tiles_of
from cellbench.app.gui.models.run_words import notice
from cellbench.app.gui.state.context import Context
from cellbench.app.gui.state.runs import Channel
from cellbench.app.gui.widgets import dialogs
from cellbench.app.gui.widgets.controls import button, menu_button
from cellbench.app.gui.widgets.empty_state import EmptyOr, EmptyState
from cellbench.app.gui.widgets.labels import ElidedLabel
from cellbench.app.gui.widgets.layout import page, panel, row, split
from cellbench.app.reports.wording import counted, listed
from cellbench.app.services import channels, queues
from cellbench.app.services.channels import LabChannel
from cellbench.app.services.runs import tell_each

_DRAW_EVERY_MS = 1000
_DRAWS_A_READ = 2


class ChannelsTab(QWidget):
    def __init__(self, context: Context) -> None:
        super().__init__()
        self._context = context
        self._channels: Sequence[LabChannel] | None = None
        self._problem = ""
        self._to_select: Sequence[str] = ()
        self._is_outdated, self._ticks = True, 0
        self._timer = QTimer(self, interval=_DRAW_EVERY_MS)
        self._build()
        self._timer.timeout.connect(self._tick)
        self.board.selection_changed.connect(self._offer)
        self.board.tile_activated.connect(self._open)
        self.queue.start_wanted.connect(
            lambda firsts: self._start(partial(queues.start_queues, firsts))
        )
        for signal in (self.queue.changed, context.files_changed, context.sessions_changed):
            signal.connect(self._read_soon)

    def _build(self) -> None:
        self.board, self.queue = Board(), QueuePanel(self._context)
        self.queue.hide()
        self.start = button(
            "Start a test…",
            self._ask_for_batch,
            "primary",
            "On the selected channels, or else on the free ones",
        )
        self.pause = button("Pause", self._pause, tip="Switches the outputs off")
        self.resume = button("Resume", self._resume, tip="Those that are paused, or wait for you")
        self.stop = button("Stop…", self._stop, "danger")
        self.watch = button("Watch", lambda: self._open(self.board.selected()[0]))
        self.show_lot = button("Open the lot", self._open_lot, tip="The table of its cells")
        self.summary = ElidedLabel(tone="muted")
        adding = {
            "Add channels like a bench…": self._ask_for_channels,
            "Add a simulated lab": self._add_simulated_lab,
        }
        self.more = menu_button("Channels", adding | {"Remove the selected…": self._remove})
        controls = (self.start, self.pause, self.resume, self.stop, self.watch, self.show_lot)
        select_all = button("Select all", self.board.selectAll, "flat")
        tools = row(*controls, select_all, (self.summary, 1), self.more)
        empty = EmptyState(
            "No channels yet",
            "Each bench that you save is a channel. Make several like one, or try eight "
            "simulated channels whose cells differ.",
            {
                **dict(reversed(adding.items())),
                "Set up a bench": lambda: self._context.show_tab("Bench"),
            },
        )
        views = split((self.board, 5), (self.queue, 2), name="queues", vertical=True)
        self.body = EmptyOr(empty, panel(tools, (views, 1)))
        self.body.show_content()
        page(self, self.body)
        self._offer()

    def showEvent(self, event: QShowEvent) -> None:
        self._timer.start()
        self._read_soon()

    def hideEvent(self, event: QHideEvent) -> None:
        self._timer.stop()

    def _tick(self) -> None:
        self._ticks += 1
        if self._ticks % _DRAWS_A_READ == 0:
            self._read_soon()
        self._draw()

    def _read_soon(self) -> None:
        context = self._context
        self._is_outdated = context.jobs.is_running(self) or not self.isVisible()
        if not self._is_outdated:
            context.jobs.start(
                "Reading the channels",
                lambda progress: channels.read_lab(context.store, progress),
                self._take,
                on_problem=self._take_problem,
                key=self,
                quiet=True,
            )

    def _take(self, found: Sequence[LabChannel]) -> None:
        self._channels, self._problem = found, ""
        if self._is_outdated:
            self._read_soon()
        self._draw()

    def _take_problem(self, problem: str) -> None:
        self._problem = problem
        self._draw()

    def _draw(self) -> None:
        context = self._context
        concerns = context.lookout.concerns
        tiles = tiles_of(self._channels or (), context.runs.channels, concerns, context.is_looking)
        self.board.set_tiles(tiles)
        if any(tile.name in self._to_select for tile in tiles):
            self.board.select(lambda tile: tile.name in self._to_select)
            self._to_select = ()
        self.body.show_content(bool(tiles or self._problem) or self._channels is None)
        self._offer()

    def _offer(self) -> None:
        tiles, chosen = self.board.tiles, self.board.selected()
        self.start.setEnabled(bool(self._for_a_batch()))
        self.pause.setEnabled(bool(self._runs_in(State.RUNNING)))
        self.resume.setEnabled(bool(self._runs_in(State.PAUSED, State.WAITING)))
        self.stop.setEnabled(any(tile.is_busy for tile in chosen))
        self.watch.setEnabled(len(chosen) == 1 and bool(chosen[0].run or chosen[0].lab.last))
        self.show_lot.setEnabled(bool(self._lot()))
        said = (
            f"{len(chosen)} of {len(tiles)} selected" if chosen else "Select the channels to act on"
        )
        self.summary.say(self._problem or said, "critical" if self._problem else "muted")
        self.queue.setVisible(any(tile.lab.queue.tests for tile in tiles))
        shown = {tile.name: tile.lab.queue for tile in chosen or tiles if tile.lab.queue.tests}
        self.queue.show_queues(
            list(shown.values()), "Queues of the selected" if chosen else "Queues"
        )

    def _runs_in(self, *states: State) -> list[Channel]:
        runs = (tile.run for tile in self.board.selected() if tile.run)
        return [run for run in runs if run.status.state in states]

    def _lot(self) -> str:
        lots = {tile.lab.lot for tile in self.board.selected() or self.board.tiles} - {""}
        return lots.pop() if len(lots) == 1 else ""

    def _open_lot(self) -> None:
        lot = self._lot()
        self._context.show_tab("Cells").show_lot(lot)

    def _open(self, tile: Tile) -> None:
        if tile.run:
            self._context.watch(tile.run)
        elif tile.lab.last:
            self._context.replay(tile.lab.last.number)
        else:
            return
        self._context.show_tab("Live")

    def _ask_for_batch(self) -> None:
        def start(added: dict[int, queues.ChannelQueue]) -> None:
            self._start(partial(queues.start_added, added))

        BatchDialog(self, self._context, self._for_a_batch(), start).show()

    def _for_a_batch(self) -> list[Tile]:
        """The selected channels, or else those that are free."""
        free = [tile for tile in self.board.tiles if not (tile.is_busy or tile.lab.queue.tests)]
        return [tile for tile in self.board.selected() or free if tile.lab.bench]

    def _start(self, start: Callable[..., queues.Started]) -> None:
        def take(started: queues.Started) -> None:
            for client in started.runs.values():
                context.runs.adopt(client)
            if started.refused:
                lines = (f"{channel}: {why}" for channel, why in started.refused.items())
                dialogs.tell(self, "Not every channel has started", "\n".join(lines))

        context = self._context
        self._read_soon()
        work = partial(start, context.db, review=True)
        context.jobs.start("Starting", work, take, on_end=self._read_soon)

    def _pause(self) -> None:
        self._tell("Pause", self._runs_in(State.RUNNING), lambda run: run.client.pause)

    def _resume(self) -> None:
        runs = self._runs_in(State.PAUSED, State.WAITING)
        orders = {
            run: run.client.confirm if run.status.state is State.WAITING else run.client.resume
            for run in runs
        }
        asked: dict[str, list[str]] = {}
        for run in (each for each in runs if each.status.state is State.WAITING):
            asked.setdefault(notice(run.status)[0], []).append(run.status.channel)
        go_on = partial(self._tell, "Resume", runs, orders.__getitem__)
        if asked:
            text = "\n\n".join(f"{listed(names)}: {prompt}" for prompt, names in asked.items())
            dialogs.confirm(self, "They ask you this", text, "Continue", go_on)
        else:
            go_on()

    def _stop(self) -> None:
        runs = [tile.run for tile in self.board.selected() if tile.run and tile.is_busy]
        dialogs.confirm(
            self,
            f"Stop {counted(len(runs), 'run')}?",
            f"On {listed([run.status.channel for run in runs])}. No queued test follows a stop.",
            "Stop",
            lambda: self._tell("Stop", runs, lambda run: run.client.stop),
        )

    def _tell(
        self, title: str, runs: Sequence[Channel], order: Callable[[Channel], Callable[[], None]]
    ) -> None:
        orders = [(run.status.channel, order(run)) for run in runs]
        self._context.runs.command(title, lambda: tell_each(orders))

    def _ask_for_channels(self) -> None:
        LikeDialog(self, self._context, self._show_added).show()

    def _add_simulated_lab(self) -> None:
        self._context.jobs.start(
            "Making the lab", lambda _: channels.add_simulated_lab(), self._show_added
        )

    def _show_added(self, names: list[str]) -> None:
        self._to_select = names
        self._context.files_changed.emit()
        self._context.say(f"Added {counted(len(names), 'channel')}.")

    def _remove(self) -> None:
        context, tiles = self._context, self.board.selected()
        names = list(dict.fromkeys(tile.name for tile in tiles))
        if not names:
            context.say("Select the channels to remove.")
            return

        def forget(folder: object) -> None:
            for tile in tiles:
                if tile.run:
                    context.runs.dismiss(tile.run)
            context.files_changed.emit()
            context.say(f"Their files are now in {folder}.")

        def remove() -> None:
            context.jobs.start(
                "Removing", lambda _: channels.remove_channels(names, context.db), forget
            )

        text = f"The bench files of {listed(names)} are set aside. Their sessions stay."
        dialogs.confirm(self, f"Remove {counted(len(names), 'channel')}?", text, "Remove", remove)
