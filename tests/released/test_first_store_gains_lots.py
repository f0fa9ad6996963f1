"""The first release's store has no cells' details, lots or figures."""

import shutil
from pathlib import Path

import pytest

from cellbench.db.store import schema
from cellbench.db.store.figures import session_figures
from cellbench.db.store.store import open_store
from tests.support.cli import cellbench_json
from tests.support.summaries import sql

RELEASED = Path(__file__).parent / "0.1" / "store.db"


@pytest.fixture
def path(tmp_path):
    return Path(shutil.copy(RELEASED, tmp_path))


def test_its_backup_reads_as_it_is(path):
    sql(path, "PRAGMA journal_mode = DELETE")
    before = path.read_bytes()
    with open_store(path) as store:
        sessions = store.sessions()
        assert list(session_figures(store, sessions)) == [each.number for each in sessions]
    serials = [each["serial"] for each in cellbench_json("cells", "--db", path)["cells"]]
    assert serials == sorted({each.cell_under_test for each in sessions} - {None})
    assert cellbench_json("lot", "--db", path) == {"lots": []}
    assert path.read_bytes() == before


def test_its_cells_join_a_lot_with_their_sessions(path):
    before = cellbench_json("cells", "--db", path)["cells"]
    cellbench_json("cells", *(each["serial"] for each in before), "--lot", "Old", "--db", path)
    cellbench_json("lot", "Old", "--grade", "A: capacity > 0 Ah", "--db", path)
    lot = cellbench_json("lot", "Old", "--db", path)
    assert [each["sessions"] for each in lot["cells"]] == [each["sessions"] for each in before]
    assert [each["grade"] for each in lot["grades"]] == ["A"]
    assert sql(path, f"SELECT * FROM {schema.VERSION_TABLE}") == [(schema.REVISION,)]
