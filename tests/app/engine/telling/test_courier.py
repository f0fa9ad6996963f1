"""What counts as delivered, and what follows a failure. The courier works in this process."""

import pytest
import requests

from cellbench.app.engine.telling import courier, web
from cellbench.app.engine.telling.message import Kind, Message
from cellbench.app.engine.telling.post import Letter
from cellbench.app.engine.telling.settings import own_folder, settings_file
from cellbench.app.services.notifications import (
    add_address,
    add_email,
    remove_address,
    set_ping,
)

TRIP = Message(Kind.TRIP, "lab-1: tripped", "Too hot.", for_webhooks={"status": "tripped"})


@pytest.fixture(autouse=True)
def retries(monkeypatch):
    """The letters that are left for later couriers."""
    monkeypatch.setattr(requests.Session, "send", requests.Session.send)
    monkeypatch.setattr(courier, "start_courier", (letters := []).append)
    return letters


def failures():
    log = own_folder() / "failures.log"
    lines = log.read_text(encoding="utf-8").splitlines() if log.exists() else []
    assert "s3cret" not in "".join(lines)
    return [line.split(" ", 1)[1] for line in lines]


def add_mail(server, to="lab@example.org", **fields):
    add_email(to, "127.0.0.1", **{"port": server.port, "encryption": "none", **fields})


@pytest.mark.parametrize("status", [301, 302, 303, 307, 308])
def test_a_redirect_is_a_failure_and_is_not_followed(site, status):
    add_address(f"{site.chat}/{status}/s3cret?redirect=yes&optional=yes")
    add_address(f"{site.url}/{status}/s3cret")
    set_ping(f"{site.url}/{status}/s3cret")
    courier.deliver(Letter(TRIP, (1, 2), pings=True))
    assert site.paths == [f"/{status}/s3cret"] * 3
    words = f"it answered {status}, a redirect, which is not followed"
    assert [words in line for line in failures()] == [True] * 3


@pytest.mark.parametrize(
    ("path", "words"),
    [("500", "it answered 500"), ("hang-up", "the server hung up"), ("silent", "answer")],
)
def test_a_failure_has_its_cause_and_does_not_keep_the_next_from_being_told(
    site, path, words, monkeypatch
):
    if path == "silent":
        monkeypatch.setattr(web, "TIMEOUT_S", 0.1)
    add_address(f"{site.chat}/{path}/s3cret?rto={web.TIMEOUT_S}")
    add_address(f"{site.url}/{path}/s3cret")
    add_address(f"{site.chat}/good")
    courier.deliver(Letter(TRIP, (1, 2, 3)))
    assert [words in line for line in failures()] == [True, True]
    assert "/good" in site.paths


def test_only_the_addresses_that_failed_are_tried_again_and_not_for_ever(site, retries):
    for url in (f"{site.chat}/503", f"{site.chat}/good", f"{site.url}/500"):
        add_address(url)
    retries.append(Letter(TRIP, (1, 2, 3)))
    while retries:
        courier.deliver(retries.pop())
    assert sorted(site.paths) == ["/500", *["/503"] * 4, "/good"]
    assert [line.split("It is ")[1] for line in failures() if "Address 1 (JSON)" in line] == [
        "tried again in 1 min.",
        "tried again in 5 min.",
        "tried again in 30 min.",
        "not tried again.",
    ]


def test_a_late_success_is_noted_and_an_address_that_was_removed_is_left_alone(site):
    add_address(f"{site.chat}/kept")
    add_address(f"{site.chat}/removed")
    remove_address(2)
    courier.deliver(Letter(TRIP, (1, 2), failures=1))
    assert site.paths == ["/kept"]
    assert failures() == ["Address 1 (JSON) has now been told “lab-1: tripped”."]


def test_a_ping_that_keeps_failing_is_noted_once(site):
    set_ping(f"{site.url}/404")
    for _ in range(3):
        courier.deliver(Letter(TRIP, pings=True))
    assert (len(site.paths), failures()) == (3, ["The ping was not delivered: it answered 404."])


def test_damaged_settings_are_reported_without_their_content():
    own_folder()
    settings_file().write_text('{"muted": ["s3cret"]}')
    courier.deliver(Letter(TRIP))
    (line,) = failures()
    assert "lab-1: tripped" in line and "is damaged" in line


@pytest.mark.parametrize("password", ["a b+c", "100%25 %41", "p@ss:/?#&=[]\\'\"", " edge "])
def test_mail_is_sent_with_the_login_as_it_was_typed(mail_server, password):
    add_mail(mail_server, "lab+cells@example.org", user="me@example.org", password=password)
    courier.deliver(Letter(TRIP, (1,)))
    (mail,) = mail_server.told
    assert mail_server.logins == [("me@example.org", password)]
    assert mail["To"] == "lab+cells@example.org"
    assert mail["From"] == "me@example.org"


def test_users_text_stays_text_in_mail(mail_server):
    add_mail(mail_server)
    add_address(f"mailto://127.0.0.1:{mail_server.port}?from=a@example.org&format=html")
    courier.deliver(Letter(Message(Kind.TRIP, "Ω\r\nBcc: c@example.org", "<b>25 °C</b>"), (1, 2)))
    plain, rich = mail_server.told
    assert (plain["Subject"], plain["Bcc"]) == ("Ω Bcc: c@example.org", None)
    assert plain.get_content().startswith("<b>25 °C</b>")
    assert "&lt;b&gt;25" in rich.get_body(["html"]).get_content()


def test_users_text_stays_text_in_a_chat_that_reads_markup(site):
    add_address(f"mmost://127.0.0.1:{site.port}/token")
    courier.deliver(Letter(Message(Kind.TRIP, "A_1_ *", "@all <!here> [a](b)"), (1,)))
    title, text, *_ = site.told[0]["text"].splitlines()
    assert (title, text) == (r"A\_1\_ \*", "@\u200ball \\<!here> [a]\\(b)")


@pytest.mark.parametrize(
    ("fields", "words"),
    [
        ({"user": "me", "password": "wrong"}, "refused the user name or the password"),
        ({"to": "nobody@example.org", "sender": "a@example.org"}, "refused the recipient"),
        ({"encryption": "starttls", "user": "me", "password": "s3cret"}, "that encryption"),
        ({"encryption": "ssl"}, "no encrypted connection"),
    ],
)
def test_mail_that_is_refused_says_why(mail_server, fields, words):
    add_mail(mail_server, **fields)
    courier.deliver(Letter(TRIP, (1,)))
    (line,) = failures()
    assert words in line
    assert not mail_server.told and ("me", "s3cret") not in mail_server.logins
