import pytest

from cellbench.app.engine.states import State
from cellbench.app.services.amending import Amendment, amend_session
from tests.support.window import open_tab, settle, wait_until
from tests.support.window_runs import reach, start_protocol, write_protocol

pytestmark = pytest.mark.slow

TEXT = "Rest for 1 s\nRest for 9 days\n"
REVISED = f"# Revised\n{TEXT}"


def test_only_the_text_that_runs_has_its_line_marked(window):
    channel = start_protocol(window, TEXT)
    editor = open_tab(window, "Protocol").editor
    wait_until(lambda: editor.running_line == 2)
    editor.setPlainText(REVISED)
    assert editor.running_line == 0
    amend_session(channel.status.session, Amendment(protocol_text=REVISED))
    wait_until(lambda: editor.running_line == 3)
    write_protocol(window, TEXT)
    settle(window)
    assert editor.running_line == 0
    editor.setPlainText(REVISED)
    assert editor.running_line == 3
    channel.client.stop()
    reach(channel, State.STOPPED)
    assert editor.running_line == 0
