"""Handing a message over, with real couriers."""

import subprocess
import sys

from cellbench.app.engine.telling import post
from cellbench.app.engine.telling.message import Kind, Message
from cellbench.app.engine.telling.settings import Address, Notifications, save, settings_file
from tests.support.runs import wait_for

HELD = Message(Kind.WAIT, "The queue is held", "Its last run tripped.", True)
TELL_AND_DIE = """
import os, sys
from cellbench.app.engine.telling.message import Kind, Message
from cellbench.app.engine.telling.post import tell
tell(Message(Kind.WAIT, "The queue is held", "Its last run tripped.", True))
os._exit(len({"apprise", "requests", "ssl"} & set(sys.modules)))
"""


def test_a_message_outlives_a_caller_that_loads_no_network_library(site):
    save(Notifications((Address(1, "JSON", site.chat),)))
    subprocess.run([sys.executable, "-c", TELL_AND_DIE], check=True)
    (told,) = wait_for(lambda: site.told)
    assert told["title"] == "[Simulated] The queue is held"
    assert told["message"].startswith("Its last run tripped.\nTime: ")


def test_no_process_is_started_for_what_nobody_wants(monkeypatch):
    letters = []
    monkeypatch.setattr(post, "send", letters.append)
    post.tell(HELD)
    assert not settings_file().parent.exists()
    chat, hook = Address(1, "", "json://127.0.0.1"), Address(2, "", "http://127.0.0.1", True)
    save(Notifications((chat, hook), muted=(Kind.WAIT,)))
    post.tell(HELD)
    assert not letters
    post.tell(Message(Kind.WAIT, "Paused by an alarm", "", also=(Kind.ALARM,)))
    assert [letter.numbers for letter in letters] == [(1,)]


def test_a_courier_that_cannot_start_is_logged_and_raises_nothing(monkeypatch, caplog):
    save(Notifications((Address(1, "JSON", "json://127.0.0.1/s3cret"),)))
    monkeypatch.setattr(sys, "executable", "no-such-python")
    post.tell(HELD)
    assert "Not told: The queue is held" in caplog.text
    assert "s3cret" not in caplog.text
