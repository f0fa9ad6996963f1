import functools

import numpy as np
import pytest

from cellbench.app.api import InputError, Samples, learn_cell, load_cell, open_store
from cellbench.app.services import learning
from cellbench.db.exporters.tables import write_table
from cellbench.db.store.records import Provenance
from tests.support.cli import cellbench, cellbench_json
from tests.support.learning import Cycling, sheet, sheet_text
from tests.support.sessions import store_session


@functools.cache
def cycle():
    return Cycling(30.0).charge().discharge().log()


def stored(samples, cell_text="", **fields):
    with open_store(None, create=True) as store:
        store_session(store, samples=samples, provenance=Provenance(cell_text=cell_text), **fields)


@pytest.fixture
def out(tmp_path):
    return tmp_path / "mine.toml"


def test_a_session_teaches_the_cell_that_it_was_run_with(out):
    stored(cycle(), cell_text=sheet_text(3.5), simulated=True)
    found, cell = cellbench_json("learn", 1, "--out", out), load_cell(out)
    assert found["capacity_Ah"] == cell.capacity_Ah == pytest.approx(3.0, rel=0.03)
    assert abs(cell.capacity_Ah - 3.0) < 2 * found["capacity_std_Ah"] < 0.3
    assert found["time_s"] == cycle().time_s[cycle().current_A < -1][-1]
    assert (cell.name, cell.rated_Ah, cell.limits) == ("mine", 3.5, sheet(3.5).limits)
    assert found["simulated"]
    assert "simulated session 1" in cell.notes


def test_a_packs_file_gives_one_of_its_cells_and_its_data_sheet_is_backed_up(out, tmp_path):
    log, text = cycle(), "series = 4\nparallel = 2\n" + sheet_text()
    pack = Samples(log.time_s, 4 * log.voltage_V, 2 * log.current_A, log.temperature_C)
    write_table(pack.to_columns(), tmp_path / "pack.csv")
    out.write_text(text)
    finished = cellbench("learn", tmp_path / "pack.csv", "--cell", out, "--out", out)
    stored(log)
    cell, single = load_cell(out), learn_cell(1, sheet()).cell
    assert "Each of 4S2P holds 2.9" in finished.out
    assert (cell.series, cell.parallel) == (4, 2)
    assert (cell.capacity_Ah, cell.ocv(0.5), cell.resistance_ohm(0.5)) == pytest.approx(
        (single.capacity_Ah, single.ocv(0.5), single.resistance_ohm(0.5)), rel=1e-3
    )
    assert out.with_name("mine.toml.bak").read_text() == text


def test_with_nothing_learned_it_says_what_it_waits_for_and_writes_nothing(out):
    stored(Cycling(30.0).charge().discharge(to_V=3.45).log(), cell_text=sheet_text())
    finished = cellbench("learn", 1, "--out", out)
    assert finished.status == 2
    assert "a charge to about 4.2 V and then a discharge to about 2.5 V" in finished.err
    assert "The latest discharge stopped short of empty." in finished.err
    assert not out.exists()


def test_a_discharge_that_is_still_running_is_not_taken_for_a_whole_one(monkeypatch):
    last = np.flatnonzero(cycle().current_A < -1)[-1]
    stored(cycle()[:last], cell_text=sheet_text())
    assert learn_cell(1).cell.has_model
    monkeypatch.setattr(learning, "_is_under_way", lambda *_: True)
    with pytest.raises(InputError, match="from session 1 yet"):
        learn_cell(1)


def test_it_needs_a_data_sheet_and_replaces_no_other_file(out):
    stored(cycle())
    assert "Name its data sheet with --cell" in cellbench("learn", 1, "--out", out).err
    out.write_text("my notes")
    assert "not a readable cell file" in cellbench("learn", 1, "--cell", "sim", "--out", out).err
    assert out.read_text() == "my notes"
