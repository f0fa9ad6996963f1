import pytest

from cellbench.app.services.exports import export_sessions
from cellbench.app.services.filing import file_under_lot, proposed_serials
from cellbench.app.services.overlay import overlay
from cellbench.app.services.session_list import read_figures
from cellbench.db.store.records import NewSession, Provenance, Status
from cellbench.db.store.store import open_store
from cellbench.estimation.core import columns
from cellbench.estimation.core.alarms import Alarm, AlarmKind, Severity
from cellbench.estimation.core.errors import CancelledError, InputError
from cellbench.estimation.core.findings import Findings
from tests.support.sessions import cycling, store_session

LOG = cycling(1, 50)


@pytest.fixture
def store(tmp_path):
    with open_store(tmp_path / "store.db") as store:
        yield store


def store_run(store, name="inspection"):
    with store.begin_run(NewSession(name), {}) as writer:
        writer.append(LOG)
        writer.finish(Status.COMPLETED, "")
    return writer.number


def test_any_serial_gives_a_safe_name_of_its_own(store, tmp_path):
    for serial in ("../a:b*", "../a?b*", "CON", "電" * 200):
        store_session(store, "試" * 200, LOG, cell_under_test=serial)
    found = export_sessions(store, [1, 2, 3, 4], tmp_path / "out", "csv")
    assert {each.out for each in found} == set((tmp_path / "out").iterdir())
    starts = [each.out.name.partition("-試")[0] for each in found]
    assert starts == ["a-b-session-1", "a-b-session-2", "CON-session-3", "電" * 26 + "-session-4"]


def test_a_file_that_is_there_stays_and_a_cancel_keeps_only_whole_files(store, tmp_path):
    numbers = [store_session(store, "x", LOG) for _ in range(3)]
    (out := tmp_path / "out").mkdir()
    (out / "session-1-x.csv").write_text("mine")

    def cancel(done, _activity):
        if done > 0.35:
            raise CancelledError

    with pytest.raises(CancelledError):
        export_sessions(store, numbers, out, "csv", cancel)
    lines = {path.name: len(path.read_text().splitlines()) for path in out.iterdir()}
    assert lines == {"session-1-x.csv": 1, "session-1-x (2).csv": len(LOG) + 1}


@pytest.mark.parametrize("appendix", [False, True])
def test_reports_take_the_appendix(store, tmp_path, appendix):
    store_session(store, samples=LOG, provenance=Provenance(bench_text="# wired in bay four"))
    (found,) = export_sessions(store, [1], tmp_path, "html", appendix=appendix)
    assert ("wired in bay four" in found.out.read_text(encoding="utf-8")) == appendix


def test_proposed_serials_never_make_two_cells_one(store):
    for name in ("a.csv", "log.csv", "log.txt", "X.csv"):
        store_session(store, name, LOG)
    store_session(store, "b.csv", LOG, cell_under_test="X")
    store_run(store)
    serials = ["a", "log #2", "log #3", "X #4", "X", "inspection #6"]
    assert list(proposed_serials(store.sessions()).values()) == serials


def test_one_cell_of_another_lot_stops_all_filing(store):
    store_session(store, samples=LOG)
    store_session(store, samples=LOG, cell_under_test="B", lot="Old")
    with pytest.raises(InputError, match="'B' is in the lot 'Old'"):
        file_under_lot(store, {1: "A", 2: "B"}, "New")
    assert (store.lots(), store.session(1).cell_under_test) == (["Old"], None)


def test_no_alarm_is_claimed_only_of_what_a_monitor_has_seen(store):
    alarm = Alarm(AlarmKind.UNKNOWN, "test", 5.0, 4.0, Severity.WARNING, "made up")
    store_session(store, samples=LOG)
    store_run(store)
    for rows, alarms in ((len(LOG), []), (40, []), (40, [alarm])):
        seen = Findings({columns.TIME: LOG.time_s[:rows]}, alarms)
        store.add_analysis(store_session(store, samples=LOG), {}, "", [seen])
    found = read_figures(store, store.sessions()).values()
    assert [(each.alarm_count, each.alarms_text) for each in found] == [
        *[(None, "not checked")] * 2,
        (0, "none"),
        (None, "partly checked"),
        (1, "1"),
    ]


def test_a_session_that_cannot_be_read_costs_no_other_its_figures(store):
    for _ in range(2):
        store_session(store, samples=cycling(2))
    sessions = store.sessions()
    store.delete(1)
    gone, kept = read_figures(store, sessions).values()
    assert (gone.capacity_text, gone.alarms_text, gone.verdict_text) == ("not known",) * 3
    assert kept.capacity_text == "1.000 Ah"


def test_curves_are_named_by_serial_and_by_name_where_that_is_not_enough(store):
    for name, serial in (("cold", "A"), ("warm", "A"), ("cold", "B"), ("loose", None)):
        store_session(store, name, LOG, cell_under_test=serial)
    names = [curve.name for curve in overlay(store, store.sessions(), None).curves]
    assert names == ["#1 A, cold", "#2 A, warm", "#3 B", "#4 loose"]
