"""What follows an alarm, and the webhook that is told of an ending."""

import json
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest

from cellbench.app.engine import orders
from cellbench.app.engine.recording import webhook
from cellbench.estimation.core.alarms import AlarmKind, Reaction
from tests.support.runs import ThreadedRun, run_flat_out

PULSES = "Repeat 20 times\n Discharge at 1C for 20 s\n Charge at C/2 for 10 s\n Rest for 10 s\nEnd"
STUCK = ("voltage_stuck,at=300",)


def reacting(reaction):
    return {"inject": STUCK, "reactions": {AlarmKind.VOLTAGE_SENSOR: reaction}}


@pytest.mark.parametrize(("reaction", "warned"), [(Reaction.LOG, False), (Reaction.WARN, True)])
def test_logging_and_warning_leave_the_run_going(reaction, warned):
    run = run_flat_out(PULSES, **reacting(reaction))
    assert run.session.status == "completed"
    assert "voltage_sensor" in [alarm.kind for alarm in run.alarms]
    assert any("voltage_sensor" in text for text in run.status.warnings) == warned
    assert any("voltage_sensor" in text for text in run.messages("warning")) == warned


def test_an_alarm_can_trip():
    run = run_flat_out(PULSES, **reacting(Reaction.TRIP))
    assert run.session.status == "tripped"
    assert "voltage_sensor" in run.session.reason
    assert 300 <= run.alarms[0].time_s <= run.session.duration_s <= run.alarms[0].time_s + 25
    assert run.rig.current_A == 0


def test_an_alarm_can_pause_once():
    with ThreadedRun(PULSES, speed=float("inf"), **reacting(Reaction.PAUSE)) as run:
        status = run.until(lambda status: status.state == "paused")
        assert "voltage_sensor" in status.reason
        assert run.rig.current_A == 0
        run.order(orders.Resume())
        assert run.finish().state == "completed"


@pytest.fixture
def hook(monkeypatch):
    """A server on loopback. The path says how it behaves."""
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    over = threading.Event()

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            body = self.rfile.read(int(self.headers["Content-Length"]))
            server.told.append(json.loads(body))
            if self.path.startswith("/silent"):
                over.wait()
            elif not self.path.startswith("/hang-up"):
                self.send_response(500 if self.path.startswith("/failing") else 204)
                self.end_headers()

        def log_message(self, *_):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        server.told, server.url = [], f"http://127.0.0.1:{server.server_port}"
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        yield server
        over.set()
        server.shutdown()


def test_the_webhook_is_told_of_a_finish_and_a_trip(hook):
    run_flat_out("Rest for 5 s", webhook=hook.url)
    run_flat_out("Rest for 5 s", webhook=hook.url, inject=("voltage_dropout,at=2",))
    finish, trip = hook.told
    assert finish == {
        "session": 1,
        "status": "completed",
        "reason": "",
        "bench": "sim",
        "simulated": True,
        "text": "Simulated session 1 on sim: completed.",
    }
    assert (trip["session"], trip["status"]) == (2, "tripped")
    assert "below the limit" in trip["reason"]


@pytest.mark.parametrize("path", ["failing", "silent", "hang-up"])
def test_a_webhooks_failure_is_logged_without_its_address_and_changes_nothing(
    hook, path, monkeypatch, home
):
    monkeypatch.setattr(webhook, "TIMEOUT_S", 0.3)
    run = run_flat_out("Rest for 5 s", webhook=f"{hook.url}/{path}/s3cret")
    assert (run.session.status, run.status.state, len(run.samples)) == ("completed", "completed", 6)
    (warning,) = run.messages("warning")
    assert warning.startswith("The webhook was not told")
    assert not any(
        b"s3cret" in file.read_bytes() for file in home.glob("cellbench.db*") if file.is_file()
    )
