"""Adding an e-mail address, from what any mail program asks for."""

from collections.abc import Callable
from functools import partial

from PySide6.QtWidgets import QLineEdit, QWidget
from shiboken6 import isValid

from cellbench.app.gui.state.jobs import Jobs
from cellbench.app.gui.widgets.controls import Choice, number_field, typed
from cellbench.app.gui.widgets.dialogs import Dialog
from cellbench.app.gui.widgets.labels import Label
from cellbench.app.gui.widgets.layout import form
from cellbench.app.services.notifications import MAIL_PORTS, NotificationSetup, add_email

_ENCRYPTIONS = {"STARTTLS": "starttls", "SSL/TLS": "ssl", "None: others can read it": "none"}


class EmailDialog(Dialog):
    def __init__(
        self, parent: QWidget, jobs: Jobs, on_added: Callable[[NotificationSetup], object]
    ) -> None:
        super().__init__(parent, "Add an e-mail address")
        self._jobs, self._on_added = jobs, on_added
        self.to = QLineEdit(placeholderText="you@example.org")
        self.server = QLineEdit(placeholderText="smtp.example.org")
        self.encryption = Choice(_ENCRYPTIONS)
        self.port = number_field(MAIL_PORTS[self.encryption.value()], 1, 2**16 - 1, decimals=0)
        self.encryption.currentIndexChanged.connect(
            lambda: self.port.setValue(MAIL_PORTS[self.encryption.value()])
        )
        self.user = QLineEdit(placeholderText="Empty if the server asks for none")
        self.password = QLineEdit(echoMode=QLineEdit.EchoMode.Password)
        self.sent_by = QLineEdit(placeholderText="By default the user name, or the recipient")
        self.problem = Label(wrap=True)
        self.lay_out(
            form(
                ("Send to", self.to),
                ("Mail server", self.server),
                ("Encryption", self.encryption),
                ("Port", self.port),
                ("User name", self.user),
                ("Password", self.password),
                ("Sender", self.sent_by),
            ),
            Label(
                "The password is kept unencrypted, in a file that only you can read. Use an app "
                "password, or an account that serves nothing else.",
                tone="muted",
                wrap=True,
            ),
            self.problem,
            None,
            answers={"Cancel": None, "Add": lambda: None},
        )

    def may_accept(self) -> bool:
        """It closes once the address is kept."""
        add = partial(
            add_email,
            self.to.text(),
            self.server.text(),
            encryption=self.encryption.value(),
            port=int(typed(self.port)),
            user=self.user.text(),
            password=self.password.text(),
            sender=self.sent_by.text(),
        )
        self._jobs.start(
            "Adding the address", lambda _: add(), self._finish, on_problem=self._refuse
        )
        return False

    def _finish(self, setup: NotificationSetup) -> None:
        self._on_added(setup)
        if isValid(self):
            self.accept()

    def _refuse(self, why: str) -> None:
        if isValid(self):
            self.problem.say(why, "critical")
