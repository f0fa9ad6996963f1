"""Who is told of trips, alarms, waits and ends. Each change is kept at once."""

from collections.abc import Callable
from functools import partial

from PySide6.QtWidgets import QCheckBox, QLineEdit, QWidget
from shiboken6 import isValid

from cellbench.app.gui.shell.email_dialog import EmailDialog
from cellbench.app.gui.state.jobs import Jobs
from cellbench.app.gui.widgets.controls import button, number_field, typed
from cellbench.app.gui.widgets.dialogs import Dialog, confirm
from cellbench.app.gui.widgets.labels import Label
from cellbench.app.gui.widgets.layout import Card, column, named, row
from cellbench.app.gui.widgets.table import Column, Table
from cellbench.app.gui.widgets.theme import Tone
from cellbench.app.services import notifications
from cellbench.app.services.notifications import (
    MEANINGS,
    MOST_PING_MIN,
    Delivery,
    NotificationSetup,
    Recipient,
)
from cellbench.estimation.core.errors import CellbenchError

_LEFT_COLUMN = 4
_Change = Callable[[], NotificationSetup]


class NotificationsDialog(Dialog):
    def __init__(self, parent: QWidget, jobs: Jobs) -> None:
        super().__init__(parent, "Notifications")
        self._jobs = jobs
        self._tested: dict[int | None, Delivery] = {}
        self._setup = NotificationSetup((), (), None)
        self.verdict = Label(wrap=True)
        self.test_button = button("Send a test", self._test, tip="To every address, and the ping")
        self.lay_out(
            Label(
                "These hold for every run, also one that is under way, and with the window closed.",
                tone="muted",
            ),
            (self._addresses_card(), 1),
            row((self._kinds_card(), 1), (self._ping_card(), 1)),
            row(self.test_button, (self.verdict, 1)),
            answers={"Close": None},
            role="normal",
        )
        # Enter in a field adds what was typed, and must not close the dialog as well.
        self.buttons["Close"].setAutoDefault(False)
        self.buttons["Close"].setDefault(False)
        self.resize(980, 600)
        self._change(notifications.notification_setup, "")
        self.finished.connect(lambda: jobs.cancel((self, "test")))

    def _addresses_card(self) -> Card:
        columns = [
            Column("No.", lambda each: each.number, numeric=True),
            Column("Address", lambda each: each.label, stretch=True, wrap=True),
            Column("Is sent", lambda each: "Each ending" if each.is_webhook else "What is ticked"),
            Column("Test", self._outcome, stretch=True, tone=self._tone, wrap=True),
        ]
        empty = "Nobody is told yet. Add an e-mail address, or paste a chat's address below."
        self.table = Table(columns, lambda each: each.number, placeholder=empty)
        self.address = QLineEdit(placeholderText="A chat's webhook, or in Apprise's syntax")
        self.address.returnPressed.connect(self._add)
        self.name = QLineEdit(placeholderText="Optional")
        self.name.returnPressed.connect(self._add)
        self.remove_button = button("Remove", self._ask_to_remove)
        self.table.selection_changed.connect(self._show)
        address, name = named(("Address", self.address)), named(("Name", self.name))
        return Card(
            (self.table, 1),
            row(
                button("Add e-mail…", lambda: EmailDialog(self, self._jobs, self._added).show()),
                address[0],
                (address[1], 4),
                name[0],
                (name[1], 1),
                button("Add", self._add),
                self.remove_button,
            ),
        )

    def _kinds_card(self) -> Card:
        self.kinds = {kind: QCheckBox(text) for kind, text in MEANINGS.items()}
        for box in self.kinds.values():
            box.clicked.connect(self._keep_kinds)
        boxes = list(self.kinds.values())
        halves = column(*boxes[:_LEFT_COLUMN], None), column(*boxes[_LEFT_COLUMN:], None)
        return Card(row(*halves, gap=16), title="Tell me when")

    def _ping_card(self) -> Card:
        self.ping_address = QLineEdit()
        self.ping_address.returnPressed.connect(self._keep_ping)
        self.ping_every = number_field(5, 1, MOST_PING_MIN, "min", decimals=0)
        self.ping_state = Label(wrap=True)
        off = partial(self._change, partial(notifications.set_ping, ""), "There is no ping now.")
        self.ping_off = button("Turn off", off)
        return Card(
            row(*named(("Ping address", self.ping_address))),
            row(
                *named(("Every", self.ping_every)),
                None,
                button("Set the ping", self._keep_ping),
                self.ping_off,
            ),
            self.ping_state,
            None,
            title="Ping, so that a dead PC is noticed",
        )

    def _show(self) -> None:
        setup, ping = self._setup, self._tested.get(None)
        self.table.set_rows(setup.addresses)
        self.table.resizeRowsToContents()
        self.remove_button.setEnabled(bool(self.table.selected()))
        for kind, box in self.kinds.items():
            box.setChecked(kind in setup.kinds)
        every_s = setup.ping_every_s
        self.ping_off.setEnabled(bool(every_s))
        self.ping_address.setPlaceholderText(
            "Kept, and not shown" if every_s else "Of a service that reports when pings stop"
        )
        if ping:
            self.ping_state.say(ping.outcome, "good" if ping.accepted else "critical")
        elif every_s:
            self.ping_state.say(f"On: every {every_s / 60:g} min while runs are under way.")
        else:
            self.ping_state.say("Off.", "muted")
        is_testing = self._jobs.is_running((self, "test"))
        self.test_button.setEnabled(bool(setup.addresses or every_s) and not is_testing)

    def _outcome(self, address: Recipient) -> str | None:
        return self._tested[address.number].outcome if address.number in self._tested else None

    def _tone(self, address: Recipient) -> Tone:
        if tested := self._tested.get(address.number):
            return "good" if tested.accepted else "critical"
        return "muted"

    def _change(self, change: _Change, done: str) -> bool:
        try:
            self._take(change(), done)
        except CellbenchError as error:
            self._refuse(str(error))
            return False
        return True

    def _take(self, setup: NotificationSetup, done: str) -> None:
        # A test says nothing of what has been set up since.
        self._jobs.cancel((self, "test"))
        self._setup, self._tested = setup, {}
        if setup.ping_every_s:
            self.ping_every.setValue(setup.ping_every_s / 60)
        self.verdict.say(done, "good")
        self._show()

    def _refuse(self, why: str) -> None:
        if isValid(self):
            self.verdict.say(why, "critical")
            self._show()

    def _add(self) -> None:
        add = partial(notifications.add_address, self.address.text(), self.name.text())
        # Loading Apprise takes a moment.
        self._jobs.start(
            "Adding the address", lambda _: add(), self._added, on_problem=self._refuse
        )

    def _added(self, setup: NotificationSetup) -> None:
        if isValid(self):
            self.address.clear()
            self.name.clear()
            self._take(setup, "The address is kept. Send a test to see whether it works.")

    def _ask_to_remove(self) -> None:
        (address,) = self.table.selected()
        remove = partial(notifications.remove_address, address.number)
        text = f"{address.label} is then told nothing more."
        done = partial(self._change, remove, "The address is removed.")
        confirm(self, f"Remove address {address.number}?", text, "Remove", done)

    def _keep_kinds(self) -> None:
        kinds = [kind for kind, box in self.kinds.items() if box.isChecked()]
        self._change(partial(notifications.choose_kinds, kinds), "The choice is kept.")

    def _keep_ping(self) -> None:
        url, every_s = self.ping_address.text() or None, 60 * typed(self.ping_every)
        if self._change(partial(notifications.set_ping, url, every_s), "The ping is kept."):
            self.ping_address.clear()

    def _test(self) -> None:
        self._jobs.start(
            "Sending a test",
            lambda progress: notifications.send_test(progress=progress),
            self._show_test,
            on_problem=self._refuse,
            key=(self, "test"),
        )
        self._tested = {}
        self.verdict.say("Sending…", "muted")
        self._show()

    def _show_test(self, deliveries: list[Delivery]) -> None:
        self._tested = {each.number: each for each in deliveries}
        if failed := sum(not each.accepted for each in deliveries):
            self.verdict.say(f"{failed} of {len(deliveries)} not delivered.", "critical")
        else:
            self.verdict.say("Every server accepted it. Check that it has arrived.", "good")
        self._show()
