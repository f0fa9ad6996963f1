from PySide6.QtCore import Qt
from PySide6.QtTest import QTest

from cellbench.app.engine.telling.message import Kind
from cellbench.app.engine.telling.settings import load
from cellbench.app.gui.shell.email_dialog import EmailDialog
from cellbench.app.gui.shell.notifications_dialog import NotificationsDialog
from cellbench.app.gui.state.settings import Settings
from tests.support.window import (
    click,
    click_row,
    dialog,
    dialogs,
    opened_window,
    pick,
    texts,
    type_into,
    wait_until,
)


def column(table, number):
    model = table.model()
    return [model.index(row, number).data() for row in range(model.rowCount())]


def test_setting_up_and_testing_by_clicks(window, site, mail_server):
    click(window.statusBar(), "Notifications…")
    setup = dialog(NotificationsDialog)
    assert not setup.test_button.isEnabled()

    click(setup, "Add e-mail…")
    mail = dialog(EmailDialog)
    type_into(mail.to, "lab@example.org")
    click(mail, "Add")
    wait_until(lambda: "The mail server must be a name" in texts(mail))
    type_into(mail.server, "127.0.0.1")
    pick(mail.encryption, "None: others can read it")
    assert mail.port.value() == 25
    type_into(mail.port, str(mail_server.port))
    click(mail, "Add")
    wait_until(lambda: dialogs() == [setup])

    type_into(setup.address, f"{site.chat}/302/s3cret")
    QTest.keyClick(setup.address, Qt.Key.Key_Return)
    wait_until(lambda: len(setup.table.rows) == 2)
    assert setup.isVisible() and not setup.address.text()
    click(setup.kinds[Kind.FINISH])
    type_into(setup.ping_address, f"{site.url}/ping")
    type_into(setup.ping_every, "10")
    click(setup, "Set the ping")
    assert (load().muted, load().ping_every_s) == ((Kind.FINISH,), 600)

    click(setup, "Send a test")
    wait_until(lambda: "1 of 3 not delivered" in texts(setup))
    assert column(setup.table, 1) == ["E-mail to lab@example.org", "JSON"]
    by_mail, by_chat = column(setup.table, 3)
    assert "accepted" in by_mail and "Not delivered: it answered 302" in by_chat
    assert "accepted" in setup.ping_state.text() and len(mail_server.told) == 1

    click_row(setup.table, 1)
    click(setup, "Remove")
    click(next(each for each in dialogs() if each is not setup), "Remove")
    click(setup, "Turn off")
    assert ([each.number for each in load().addresses], load().ping_url) == ([1], "")


def test_the_windows_old_webhook_is_carried_over(qapp, home):
    Settings().set("webhook", "http://127.0.0.1/s3cret")
    with opened_window():
        (address,) = load().addresses
    assert (address.url, address.is_webhook) == ("http://127.0.0.1/s3cret", True)
    assert "s3cret" not in (home / "window.ini").read_text()
