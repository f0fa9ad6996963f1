"""The tests that wait on the chosen channels, and what can be done with them."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

from PySide6.QtCore import Signal

from cellbench.app.gui.state.context import Context
from cellbench.app.gui.widgets import dialogs
from cellbench.app.gui.widgets.controls import button
from cellbench.app.gui.widgets.labels import Label
from cellbench.app.gui.widgets.layout import Card, row
from cellbench.app.gui.widgets.table import Column, Table
from cellbench.app.reports.wording import counted
from cellbench.app.services import queues
from cellbench.app.services.queues import ChannelQueue, QueuedTest


class _Row(NamedTuple):
    number: int
    place: int
    test: QueuedTest
    queue: ChannelQueue

    @property
    def first_waits(self) -> bool:
        return self.place == 1 and not self.queue.is_going


def _test(row: _Row) -> str:
    settings = row.test.settings_in_words
    return f"{row.test.name} ({settings})" if settings else row.test.name


_COLUMNS = (
    Column("Channel", lambda row: row.queue.channel),
    Column("Place", lambda row: row.place, numeric=True),
    Column("Test", _test),
    Column("Cell", lambda row: row.test.request.cell_label or None),
    Column("Lot", lambda row: row.test.request.lot or None),
    Column(
        "",
        lambda row: row.queue.in_words if row.place == 1 else "",
        stretch=True,
        tone=lambda row: "warning" if row.first_waits else "muted",
    ),
)


class QueuePanel(Card):
    changed = Signal()
    start_wanted = Signal(object)
    """By channel, the tests whose cells the operator has vouched for."""

    def __init__(self, context: Context) -> None:
        super().__init__()
        self._context = context
        self._queues: Sequence[ChannelQueue] = ()
        self.title = Label(role="heading")
        placeholder = "Nothing is queued on the selected channels."
        self.table = Table(_COLUMNS, lambda row: row.number, several=True, placeholder=placeholder)
        self.start = button("Start the queue…", self._ask_to_start, "primary")
        self.hold = button("Hold", self._hold, tip="The present test goes on, and none follows it")
        self.up = button("Move up", lambda: self._move(-1))
        self.down = button("Move down", lambda: self._move(1))
        self.remove = button("Remove…", self._remove, "danger")
        controls = (self.start, self.hold, self.up, self.down, self.remove)
        self.body.addLayout(row(self.title, None, *controls))
        self.body.addWidget(self.table, 1)
        self.table.selection_changed.connect(self._offer)

    def show_queues(self, shown: Sequence[ChannelQueue], title: str) -> None:
        self.title.setText(title)
        self._queues = shown
        self.table.set_rows(
            [
                _Row(number, place, test, queue)
                for queue in shown
                for place, (number, test) in enumerate(queue.tests.items(), 1)
            ]
        )
        self._offer()

    def _meant(self, going: bool) -> list[ChannelQueue]:
        """The queues of the selected rows, or else all that are shown."""
        chosen = {each.queue.channel for each in self.table.selected()}
        meant = (each for each in self._queues if not chosen or each.channel in chosen)
        return [each for each in meant if each.is_going == going]

    def _offer(self) -> None:
        rows = self.table.selected()
        self.start.setEnabled(bool(self._meant(going=False)))
        self.hold.setEnabled(bool(self._meant(going=True)))
        self.up.setEnabled(len(rows) == 1 and rows[0].place > 1)
        self.down.setEnabled(len(rows) == 1 and rows[0].place < len(rows[0].queue.tests))
        self.remove.setEnabled(bool(rows))

    def _ask_to_start(self) -> None:
        held = self._meant(going=False)
        lines = (
            f"{each.channel}: {each.first.request.cell_label or 'no serial'}, for {each.first.name}"
            for each in held
        )
        channels = {each.channel: each.first_number for each in held}
        title = "Are these cells connected?" if len(held) > 1 else "Is this cell connected?"
        dialogs.confirm(
            self, title, "\n".join(lines), "Start", lambda: self.start_wanted.emit(channels)
        )

    def _hold(self) -> None:
        channels = [each.channel for each in self._meant(going=True)]
        self._change("Holding the queue", lambda db: queues.hold_queues(channels, db))

    def _move(self, by: int) -> None:
        (chosen,) = self.table.selected()
        self._change(
            "Moving the test", lambda db: queues.move_test(chosen.number, chosen.place + by, db)
        )

    def _remove(self) -> None:
        numbers = [each.number for each in self.table.selected()]
        dialogs.confirm(
            self,
            f"Remove {counted(len(numbers), 'test')} from the queue?",
            "A test that is under way goes on.",
            "Remove",
            lambda: self._change("Removing", lambda db: queues.remove_tests(numbers, db)),
        )

    def _change(self, title: str, work: Callable[[str | None], None]) -> None:
        context = self._context
        context.jobs.start(title, lambda _: work(context.db), on_end=self.changed.emit, quiet=True)
