import subprocess
import sys

import pytest

from cellbench.app.engine.processes.client import active_runs
from cellbench.app.gui.shell.errors import log_path
from cellbench.db.store.store import open_store
from tests.support.window import wait_until


@pytest.mark.slow
def test_the_demo_command_starts_a_run_that_outlives_a_crash_of_its_window(qapp):
    def stored():
        assert window.poll() is None
        return next((run for run in active_runs() if run.status().samples > 50), None)

    start = "from cellbench.app.cli.main import main; main(['demo'])"
    with subprocess.Popen([sys.executable, "-c", start]) as window:
        try:
            run = wait_until(stored)
        finally:
            window.kill()
    try:
        samples = run.status().samples
        wait_until(lambda: run.status().samples > samples + 50)
    finally:
        run.stop()
    assert run.wait().state == "stopped"
    assert not log_path().exists()
    with open_store() as store:
        assert (store.session(1).name, store.session(1).simulated) == ("Demo", True)
