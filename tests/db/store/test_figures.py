"""Figures are derived data: the same whether they are kept, stale, damaged or cannot be kept."""

import numpy as np
import pytest

from cellbench.app.services.health import cell_sessions, read_health
from cellbench.db.importers.storing import import_log
from cellbench.db.store import figure_cache, measured
from cellbench.db.store.fade import fade_curves
from cellbench.db.store.figures import session_figures
from cellbench.db.store.records import CellUnderTest, NewSession, Status
from cellbench.db.store.store import open_store
from cellbench.estimation.core.alarms import Alarm, AlarmKind, Severity
from cellbench.estimation.core.errors import CancelledError, InputError
from cellbench.estimation.core.findings import Findings
from cellbench.estimation.health.summary import summarise
from tests.support.lots import cycled, import_cell, run_cell
from tests.support.nasa import nasa_table
from tests.support.shared import shared_path
from tests.support.summaries import sql

ALARM = Alarm(AlarmKind.IMBALANCE, "pack", 12.0, 9.5, Severity.WARNING, "Low.")


@pytest.fixture
def store(tmp_path):
    with open_store(tmp_path / "bench.db") as opened:
        yield opened


@pytest.fixture
def made(monkeypatch):
    """A list with an entry for each history that was worked out."""
    histories, content = [], measured._content
    monkeypatch.setattr(measured, "_content", lambda h: histories.append(h) or content(h))
    return histories


def figures(store):
    return list(session_figures(store, store.sessions()).values())


def test_they_are_what_the_logs_were_made_with(store):
    run_cell(store, "A", 2.4)
    import_cell(store, "B", 3.0, 2.9, resistance_ohm=0.05)
    store.add_session(NewSession("cut short"), cycled([3.0])[:45])
    store.begin_run(NewSession("empty"), {}).close()
    run, imported, short, empty = figures(store)
    assert (run.verdict, run.failed_checks, run.alarm_count) == ("fail", ["enough"], None)
    assert (imported.verdict, imported.alarm_count) == (None, None)
    assert imported.capacity_Ah == pytest.approx(2.9, rel=1e-3)
    assert imported.energy_Wh == pytest.approx(2.9 * (3.6 - 0.1), rel=1e-3)
    assert imported.resistance_ohm == pytest.approx(0.05 + 1.2 * 10 / 3600 / 2.9, rel=1e-3)
    assert np.isnan([(e.capacity_Ah, e.resistance_ohm) for e in (short, empty)]).all()


def test_a_cells_figures_and_curve_are_those_of_its_history(store):
    for capacity_Ah in (3.0, 2.9, 2.8):
        import_cell(store, "A", capacity_Ah + 0.1, current_A=0.5)
        import_cell(store, "A", capacity_Ah, capacity_Ah - 0.01, capacity_Ah - 0.02)
    history = read_health(cell_sessions("A", store.name), store.name).history
    curves = fade_curves(store, ["A", "unknown"])
    assert curves["A"].cycle.tolist() == [1, 5, 9] == history.age[history.followed.cycles].tolist()
    assert curves["A"].capacity_Ah == pytest.approx([3.1, 3.0, 2.9], rel=1e-3)
    assert not len(curves["unknown"].cycle)
    (found,), summary = (
        measured.measured(store, [store.sessions()], lambda *_: None),
        summarise(history),
    )
    assert (found.capacity_Ah, found.resistance_ohm) == (
        summary.capacity_Ah,
        summary.resistance_ohm,
    )


@pytest.mark.slow
def test_an_imported_cells_curve_is_that_of_nasas_own_table(store):
    cycle, *_, capacity_Ah = nasa_table()
    import_log(store, shared_path("cells/nasa_b0005/whole_life.csv.gz"), cell_under_test="B5")
    curve = fade_curves(store, ["B5"])["B5"]
    assert len(curve.cycle) >= 0.98 * len(cycle)
    assert curve.capacity_Ah == pytest.approx(np.interp(curve.cycle, cycle, capacity_Ah), rel=0.01)


def test_they_are_made_once_and_again_when_stale_or_damaged(store, made, monkeypatch):
    import_cell(store, "A", 3.0)
    first = figures(store)
    assert (figures(store), len(made)) == (first, 1)
    sql(store.name, "UPDATE figures SET content = replace(content, '3', '4')")
    assert (figures(store), len(made)) == (first, 2)
    monkeypatch.setattr(figure_cache, "_maker", lambda: "a later release")
    assert (figures(store), len(made)) == (first, 3)
    store.add_analysis(1, {}, "", [Findings(alarms=[ALARM])])
    assert [each.alarm_count for each in figures(store)] == [1]


def test_a_curve_follows_its_cells_sessions_as_they_come_and_go(store):
    def capacities_Ah():
        return fade_curves(store, ["A"])["A"].capacity_Ah.round(2).tolist()

    for capacity_Ah in (3.0, 2.9, 2.8):
        import_cell(store, "A", capacity_Ah)
    assert capacities_Ah() == [3.0, 2.9, 2.8]
    store.delete(1)
    assert capacities_Ah() == [2.9, 2.8]
    store.annotate(2, cell_under_test="B")
    assert capacities_Ah() == [2.8]
    store.delete(3)
    assert sql(store.name, "SELECT * FROM figures") == []


def test_a_run_is_followed_and_leaves_its_figures_and_its_cells_at_its_end(store, made):
    import_cell(store, "A", 3.1)
    log = cycled([3.0, 2.9])
    with store.begin_run(NewSession("run", cell_under_test="A"), {}) as writer:
        for rows, capacity_Ah in ((log[:90], 3.0), (log[90:], 2.9)):
            writer.append(rows)
            writer.commit()
            assert figures(store)[1].capacity_Ah == pytest.approx(capacity_Ah, rel=1e-3)
        writer.set_status(Status.COMPLETED)
        writer.commit()
        writer.summarise()
    made.clear()
    assert figures(store)[1].verdict_text == "no checks"
    assert (len(fade_curves(store, ["A"])["A"].cycle), made) == (3, [])


def test_an_import_leaves_its_figures(store, made, tmp_path):
    log, path = cycled([3.0]), tmp_path / "cell.csv"
    rows = np.column_stack([log.time_s, log.voltage_V, log.current_A])
    np.savetxt(
        path, rows, delimiter=",", header="Test Time / s,Voltage / V,Current / A", comments=""
    )
    import_log(store, path)
    made.clear()
    assert (figures(store)[0].capacity_Ah, made) == (pytest.approx(3.0, rel=1e-3), [])


def test_a_backup_gives_the_same_and_stays_as_it_is(store, tmp_path):
    import_cell(store, "A", 3.0)
    store.backup(path := tmp_path / "backup.db")
    before = path.read_bytes()
    with open_store(path) as backup:
        assert figures(backup) == figures(store)
    assert path.read_bytes() == before


def test_what_was_made_before_a_cancel_is_kept(store, made):
    for serial in "ABC":
        import_cell(store, serial, 3.0)

    def cancel_after_two(*_):
        if len(made) == 2:
            raise CancelledError

    with pytest.raises(CancelledError):
        session_figures(store, store.sessions(), cancel_after_two)
    assert (len(figures(store)), len(made)) == (3, 3)


def test_cells_are_described_all_or_not_at_all(store):
    store.describe_cell("A", " B ", type="18650", lot="L1", mass_g=45.5, notes="n")
    store.describe_cell("B", lot="", mass_g=0)
    expected = [
        CellUnderTest("A", "18650", "L1", 45.5, "n"),
        CellUnderTest("B", "18650", notes="n"),
    ]
    for serials, details in ((["A", " "], {}), (["A"], {"mass_g": np.nan}), (["A", "x" * 201], {})):
        with pytest.raises(InputError):
            store.describe_cell(*serials, lot="L2", **details)
    assert (store.cells(), store.lots()) == (expected, ["L1"])


def test_a_session_files_its_cell_but_never_moves_it(store, tmp_path):
    store.describe_cell("A", type="typed", mass_g=45.0)
    new = NewSession("run", False, "A", lot="L1", cell_type="the run's", operator=" Night shift ")
    with store.begin_run(new, {}) as writer:
        writer.move_to(tmp_path / "rescued.db")
    with open_store(tmp_path / "rescued.db") as rescued:
        assert rescued.cells() == store.cells() == [CellUnderTest("A", "typed", "L1", 45.0)]
    assert store.provenance(1).operator == "Night shift"
    with pytest.raises(InputError, match="is in the lot 'L1', not 'L2'"):
        import_cell(store, "A", 3.0, lot="L2")
    assert store.session(import_cell(store, None, 3.0)).cell_under_test == "L1 #2"
