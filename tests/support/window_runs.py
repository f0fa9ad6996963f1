"""Starting runs from the window, and waiting for them."""

from tests.support.window import click, open_tab, pick, wait_until

ENDLESS = "Repeat 900 times\nDischarge at C/2 for 1 minute\nCharge at C/2 for 1 minute\nEnd"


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
