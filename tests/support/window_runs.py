"""Starting runs from the window, and waiting for them."""

from dataclasses import replace

from cellbench.app.engine.states import State
from tests.support.window import click, open_tab, pick, wait_until

ENDLESS = "Repeat 900 times\nDischarge at C/2 for 1 minute\nCharge at C/2 for 1 minute\nEnd"


class RecordingClient:
    """Stands in for a run, with whatever status is put in `now`."""

    id = "recorded"

    def __init__(self, status):
        self.now, self.orders = status, []

    def status(self):
        return self.now

    def stop(self):
        self.orders.append("stop")
        self._end(State.STOPPED, watching="")

    def give_up(self):
        self.orders.append("give_up")
        self.now = replace(self.now, outputs_unconfirmed="")

    def emergency_stop(self):
        self.orders.append("emergency_stop")
        self._end(State.TRIPPED, outputs_unconfirmed="")

    def _end(self, state, **more):
        self.now = replace(
            self.now, state=self.now.state if self.now.state.ended else state, **more
        )


def write_protocol(window, text):
    """Puts a protocol in the editor, and returns the tab once it has been checked."""
    tab = open_tab(window, "Protocol")
    tab.editor.setPlainText(text)
    wait_until(lambda: tab.plan)
    return tab


def start_protocol(window, text=ENDLESS, speed="60×"):
    """Starts it on the simulated bench, and returns its channel once Live shows it."""
    tab = write_protocol(window, text)
    pick(tab.setup.speed, speed)
    click(tab, "Start")
    wait_until(lambda: window.current_tab == "Live")
    return window.context.runs.channel_of(window.context.feed.run)


def reach(channel, state):
    """Waits until the run is in that state, and stored if that is an end."""

    def is_there():
        status = channel.status
        assert status.state == state or not status.state.ended, (status.state, status.reason)
        return status.state == state and (status.settled or not status.state.ended)

    wait_until(is_there)
