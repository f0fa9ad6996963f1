import subprocess
import sys

import pytest

from cellbench.app.cli.commands import COMMANDS
from cellbench.db.store.records import NewSession
from cellbench.db.store.store import open_store
from tests.support.cli import cellbench, cellbench_json
from tests.support.logs import random_log


def test_help_loads_no_heavy_library():
    program = (
        "import sys; from cellbench.app.cli.main import main; main(['--help']); print(*sys.modules)"
    )
    loaded = subprocess.check_output([sys.executable, "-c", program], text=True).split()
    assert "replay" in loaded and not {"numpy", "PySide6", "sqlalchemy", "pydantic"} & set(loaded)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("module", "needed"),
    [
        ("cli.stop", set()),
        ("gui.shell.application", {"numpy"}),
        ("gui.channels.tab", {"numpy", "pydantic"}),
        ("gui.cells.tab", {"numpy", "pydantic"}),
        ("gui.sessions.tab", {"numpy", "pydantic"}),
    ],
)
def test_the_services_bring_no_heavy_library_to_what_must_come_up_at_once(module, needed):
    program = f"import sys, cellbench.app.{module}; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", program], text=True).split()
    assert {"numba", "numpy", "polars", "pydantic", "scipy", "sqlalchemy"} & set(loaded) <= needed


@pytest.mark.parametrize("command", COMMANDS)
def test_every_command_explains_itself(command):
    with pytest.raises(SystemExit, match="0"):
        cellbench(command, "--help")


def test_a_mistake_is_one_line_and_still_one_json_object():
    finished = cellbench("sesions", "--json")
    assert finished.status == 2 and finished.err.count("\n") == 1
    assert "Did you mean 'sessions'" in finished.json["error"]


def test_sessions_are_annotated_found_backed_up_and_deleted(tmp_path):
    with open_store() as store:
        for name in ("first", "second\x1b[2J"):
            store.add_session(NewSession(name), random_log(5))
    assert "\x1b" not in cellbench("sessions").out
    cellbench_json("annotate", 2, "--tags", "Cold,aged", "--healthy")
    (found,) = cellbench_json("sessions", "--search", "cold")["sessions"]
    assert (found["session"], found["status"], found["samples"]) == (2, "imported", 5)
    cellbench_json("backup", tmp_path / "copy.db")
    assert "--yes" in cellbench("delete", 2).err
    cellbench_json("delete", 2, "--yes")
    assert len(cellbench_json("sessions")["sessions"]) == 1
    assert len(cellbench_json("sessions", "--db", tmp_path / "copy.db")["sessions"]) == 2
