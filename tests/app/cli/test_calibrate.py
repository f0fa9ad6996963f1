import pytest

from cellbench.db.store.records import Provenance
from cellbench.db.store.store import open_store
from cellbench.estimation.cell.file import cell_to_toml, load_cell
from cellbench.estimation.faults.injection import Fault, inject
from tests.support.cli import cellbench, cellbench_json
from tests.support.fault_trials import diagnosed
from tests.support.logs import pulsed_log
from tests.support.sessions import store_session


@pytest.fixture
def odd_log():
    """Stored three times: as session 1 and 2 of the cell 'sim', and as 3 of another."""
    log = inject(pulsed_log(load_cell("sim")), [Fault("resistance", 0.01, 600)])
    with open_store() as store:
        for name in ("sim", "sim", "lfp-a123"):
            provenance = Provenance(cell_text=cell_to_toml(load_cell(name)))
            store_session(store, samples=log, provenance=provenance)
    return log


def test_only_this_cells_healthy_sessions_count(odd_log, home):
    for session in (2, 3):
        cellbench_json("annotate", session, "--healthy")
    assert diagnosed(load_cell("sim"), odd_log)
    result = cellbench_json("calibrate", "--cell", "sim")
    assert (result["logs"], result["out"]) == (["2"], str(home / "cells" / "sim.toml"))
    assert result["thresholds"]["sudden_change"] > result["thresholds_before"]["sudden_change"]
    assert "only gross faults" in result["warnings"][0]
    assert diagnosed(load_cell("sim"), odd_log) == []


def test_named_logs_and_output_leave_the_cell_alone(odd_log, tmp_path):
    cellbench_json("calibrate", 1, "--cell", "sim", "--out", tmp_path / "new.toml")
    assert diagnosed(load_cell(tmp_path / "new.toml"), odd_log) == []
    assert diagnosed(load_cell("sim"), odd_log)


def test_without_a_healthy_session_it_says_how_to_mark_one(odd_log):
    finished = cellbench("calibrate", "--cell", "sim")
    assert finished.status == 2 and "annotate SESSION --healthy" in finished.err
