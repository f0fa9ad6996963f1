import pytest

from cellbench.app import api
from cellbench.app.services.faulty_copy import store_faulty_copy
from cellbench.db.store.records import NewSession, Provenance, Status
from cellbench.estimation.cell.file import cell_to_toml
from tests.support.cli import cellbench, cellbench_json
from tests.support.logs import pulsed_log
from tests.support.packs import cycled_pack
from tests.support.sessions import store_session

CELL = api.load_cell("sim")
OTHER = "--cell", "sim-power", "--estimator", "coulomb", "--soc0", 0.4


@pytest.mark.slow
def test_an_import_is_replayed_with_its_last_cell_and_the_default_settings():
    with api.open_store() as store:
        store_session(store, samples=pulsed_log(CELL))
    assert "Name one with --cell" in cellbench("replay", 1).err
    first = cellbench_json("replay", 1, "--cell", "sim", "--estimator", "ekf", "--soc0", 0.7)
    cellbench_json("replay", 1, "--cell", "lfp-a123", "--estimator", "ukf", "--save")
    last = cellbench_json("replay", 1, "--cell", "sim-power")
    cellbench_json("replay", 1, *OTHER, "--save")
    assert cellbench_json("replay", 1) == last != first
    assert cellbench_json("batch", 1, "--workers", 1)["results"][0]["soc"] == last["soc"]
    assert (
        cellbench_json("replay", 1, "--cell", "sim", "--estimator", "ekf", "--soc0", 0.7) == first
    )


def test_a_run_is_replayed_as_it_ran_whatever_came_since():
    settings = api.MonitorSettings(("ekf",), 0.7)
    with api.open_store() as store:
        new = NewSession("run", provenance=Provenance(cell_text=cell_to_toml(CELL)))
        writer = store.begin_run(new, settings.to_json())
        writer.append(pulsed_log(CELL))
        writer.finish(Status.COMPLETED, "")
        as_run = cellbench_json("replay", 1, "--cell", "sim", "--estimator", "ekf", "--soc0", 0.7)
        assert cellbench_json("replay", 1, *OTHER, "--save") != as_run
        assert cellbench_json("replay", 1) == as_run
        copy = store_faulty_copy(store, 1, [api.parse_fault("voltage_dropout,at=600,for=30")])
        (analysis,) = store.analyses(copy)
    assert (analysis.settings, analysis.cell_text) == (settings.to_json(), cell_to_toml(CELL))


@pytest.mark.slow
def test_a_pack_takes_the_cell_of_its_last_replay():
    string, samples = cycled_pack(series=4, spread=0.005, minutes=10)
    with api.open_store() as store:
        store_session(store, samples=samples)
        assert cellbench_json("pack", 1)["cells"][0]["soc"] is None
        store.add_analysis(1, {}, cell_to_toml(CELL), [])
    assert cellbench_json("pack", 1)["cells"][0]["soc"] == pytest.approx(string.soc[0], abs=0.05)


@pytest.mark.slow
def test_a_fit_takes_no_limits_from_a_cell_that_was_only_replayed_with():
    log = pulsed_log(CELL, 6000, soc0=1.0)
    with api.open_store() as store:
        store_session(store, samples=log, provenance=Provenance(cell_text=cell_to_toml(CELL)))
        store.add_analysis(store_session(store, samples=log), {}, cell_to_toml(CELL), [])
    assert api.fit_logs([1]).result.cell.limits.confirmed
    assert not api.fit_logs([2]).result.cell.limits.confirmed
