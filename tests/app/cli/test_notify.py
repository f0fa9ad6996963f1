import io
import sys

import pytest

from cellbench.app.engine.telling.settings import load
from tests.support.cli import cellbench, cellbench_json


def test_setting_up_shows_no_secret_and_a_test_says_what_happened(site, mail_server, monkeypatch):
    monkeypatch.setattr(sys, "stdin", io.StringIO(f"{site.chat}/401/s3cret\r\n"))
    outputs = [cellbench("notify", "add", "-", "--name", "Lab chat")]
    monkeypatch.setattr(sys, "stdin", io.StringIO("s3cret\n"))
    server = ("--server", "127.0.0.1", "--port", mail_server.port, "--encryption", "none")
    outputs += [
        cellbench("notify", "email", "lab@example.org", *server, "--user", "me"),
        cellbench("notify", "add", f"{site.url}/hook/s3cret"),
        cellbench("notify", "ping", "--every", "2", f"{site.url}/ping/s3cret"),
        cellbench("notify", "kinds", "trip,disk", "wait"),
        cellbench("notify"),
        cellbench("notify", "list", "--json"),
    ]
    assert [each.status for each in outputs] == [0] * 7
    assert outputs[-1].json == {
        "addresses": [
            {"number": 1, "label": "Lab chat: JSON", "is_webhook": False},
            {"number": 2, "label": "E-mail to lab@example.org", "is_webhook": False},
            {"number": 3, "label": "Webhook", "is_webhook": True},
        ],
        "kinds": ["trip", "wait", "disk"],
        "ping_every_s": 120,
    }
    tested = cellbench("notify", "test", "--json")
    assert tested.status == 1
    assert [(each["number"], each["failure"]) for each in tested.json["deliveries"]] == [
        (1, "it answered 401"),
        (2, ""),
        (3, ""),
        (None, ""),
    ]
    assert site.paths == ["/401/s3cret", "/hook/s3cret", "/ping/s3cret"]
    assert mail_server.logins == [("me", "s3cret")]
    assert mail_server.told[0]["Subject"] == "Cellbench: a test"
    assert not any("s3cret" in each.out + each.err for each in [*outputs, tested])
    assert [each["number"] for each in cellbench_json("notify", "remove", 1)["addresses"]] == [2, 3]
    assert cellbench_json("notify", "ping", "off")["ping_every_s"] is None


def test_a_courier_that_dies_has_not_delivered(monkeypatch):
    cellbench("notify", "add", "json://127.0.0.1")
    monkeypatch.setenv("PYTHONHOME", "nowhere")
    tested = cellbench("notify", "test")
    assert tested.status == 1 and "Not delivered" in tested.out


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["add", "nosuch://s3cret"], "Apprise cannot use"),
        (["add", "s3cret"], "Apprise cannot use"),
        (["add", "json://127.0.0.1/s3cret json://127.0.0.1/b"], "one address"),
        (["add", "json://127.0.0.1/" + "s3cret" * 400], "limit of 2000"),
        (["add", "json://127.0.0.1", "s3cret"], "unrecognized"),
        (["json://127.0.0.1/s3cret"], "invalid choice"),
        (["remove", "json://127.0.0.1/s3cret"], "invalid int"),
        (["remove", "4"], "no address number 4"),
        (["email", "lab", "--server", "127.0.0.1"], "one e-mail address"),
        (["email", "lab@example.org", "--server", "127.0.0.1:25"], "with no port"),
        (["kinds", "trips"], "Did you mean 'trip'?"),
        (["ping", "ftp://s3cret"], "http:// or https://"),
        (["ping", ""], "empty"),
        (["ping", "--every", "5"], "no ping yet"),
        (["ping", "http://127.0.0.1", "--every", "nan"], "1 to 1440 minutes"),
        (["test"], "no address to test"),
    ],
)
def test_bad_input_is_refused_without_quoting_the_address(words, cause):
    refused = cellbench("notify", *words, "--json")
    assert refused.status == 2 and cause in refused.err
    assert "s3cret" not in refused.out + refused.err
    assert not (load().addresses or load().ping_url or load().muted)
