import contextlib
import json
import math
import sqlite3

import pytest

from cellbench.app.engine.checkpoint import Checkpoint, Passes, Position, Tally
from cellbench.app.engine.states import State
from cellbench.app.engine.status import RunStatus
from cellbench.estimation.core.errors import CellbenchError
from tests.support.cli import cellbench
from tests.support.run_processes import idle_folder
from tests.support.runs import Stored, run_flat_out

REPEATS = ((Tally(0, 1.0, (1,)), Passes(done=2)),)
POSITION = Position(3, 0.5, 0.4, 9.0, 2, Tally(2, 5.0, (1, -1)), REPEATS, {"K1": True}, None)
HELD_ROW = (9.0, 3.7, -1.0, None, [3.7], {"Relay K1 / 1": 1.0})


@pytest.mark.parametrize(
    "record",
    [
        Checkpoint(9.0, 1e9, POSITION, (0.1, 0.2), HELD_ROW, ("short",), {"ambient_C": 25.0}),
        RunStatus(State.PAUSED, 7, voltage_V=3.7, current_A=0.0, temperature_C=math.inf, soc=0.5),
    ],
)
def test_a_record_comes_back_from_json_with_its_types(record):
    fields = json.loads(json.dumps(record.to_json()))
    assert fields["version"] == 1
    assert repr(type(record).from_json(fields)) == repr(record)


def test_a_later_versions_run_stays_in_sight(monkeypatch):
    later = RunStatus(State.RUNNING, 7).to_json() | {"version": 2, "step_Ah": 0.5}
    with pytest.raises(CellbenchError, match="later"):
        RunStatus.from_json(later)
    monkeypatch.setattr(RunStatus, "to_json", lambda _: later)
    status = idle_folder(RunStatus()).read_status()
    assert (status.state, status.session) == (State.RUNNING, 7)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ("json_set(state, '$.version', 3)", "from a later Cellbench"),
        ("json_remove(state, '$.sequencer.next')", "damaged"),
    ],
)
def test_a_checkpoint_that_cannot_be_read_leaves_its_session_as_it_was(home, change, words):
    before = run_flat_out("Rest for 9 s", inject=("temperature_offset=80,at=3",))
    with contextlib.closing(sqlite3.connect(home / "cellbench.db")) as connection, connection:
        connection.execute(f"UPDATE checkpoints SET state = {change}")
    finished = cellbench("resume", before.session.number)
    assert (finished.status, words in finished.err) == (1, True)
    assert Stored(before.session.number).session == before.session
