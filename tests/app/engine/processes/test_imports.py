"""What engine and guard do without, since every channel of a lab pays for each import."""

import re
import subprocess
import sys

import pytest

from cellbench.db.store.summaries import warm_up_kernels
from cellbench.estimation.cell.file import load_cell
from cellbench.estimation.core.locations import user_folder
from cellbench.estimation.monitor.pipeline import Monitor
from tests.support.run_processes import spawned, until

pytestmark = pytest.mark.slow
NOT_IN_AN_ENGINE = {
    *("alembic", "apprise", "polars", "PySide6", "pyvisa", "rich"),
    *("numba.np.arraymath", "scipy.linalg", "scipy.special"),
}


def imports_of_a_run(monkeypatch):
    """Those of its engine and its guard, which share a log."""
    monkeypatch.setenv("PYTHONPROFILEIMPORTTIME", "1")
    with spawned("Discharge at 1C for 1 hour", speed=10) as client:
        until(client, lambda status: status.soc > 0)
        log = (user_folder() / "runs" / client.id / "engine.log").read_text()
    return set(re.findall(r"^import time:.*\| +(\S+)$", log, re.MULTILINE))


def test_an_engine_loads_no_library_that_it_does_not_use(monkeypatch):
    Monitor(load_cell("sim")).warm_up()  # An engine that has to compile loads the compiler.
    warm_up_kernels()
    imported = imports_of_a_run(monkeypatch)
    assert {"numba", "sqlalchemy"} <= imported
    assert not imported & NOT_IN_AN_ENGINE


def test_a_waiting_guard_has_loaded_no_library():
    script = "import sys, cellbench.app.engine.processes.guard; print(*sys.modules)"
    imported = set(subprocess.check_output([sys.executable, "-c", script], text=True).split())
    assert "cellbench.app.engine.processes.signals" in imported
    assert not imported & {"dataclasses", "filelock", "json", "numpy", "psutil"}
