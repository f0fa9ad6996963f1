import pytest

from cellbench.app.gui.sessions import results_view
from cellbench.db.store.records import Status
from tests.support.sessions import cycling, store_session
from tests.support.stored_results import add, begin, check, revise, store_results, value
from tests.support.window import click_row, open_tab, open_view, settle, texts, wait_until

pytestmark = pytest.mark.slow


def opened(window, title):
    tab = open_tab(window, "Sessions")
    settle(window)
    open_view(tab.inspector.views, title)
    settle(window)
    return tab


def cells(table, row):
    model = table.model()
    return [model.index(row, column).data() for column in range(model.columnCount())]


def test_the_verdict_with_its_failed_check_first_and_a_plot_of_the_chosen_name(window):
    store_session(window.context.store, samples=cycling(1, 10))
    made = []
    for cycle in (1, 2, 3):
        made += [value("capacity", 4.0 - cycle, cycle=cycle), value("dcir", cycle / 100, "Ohm")]
        made += [check("capacity > <b>1 Ah", cycle < 3, cycle=cycle)]
    store_results(window.context.store, made)
    tab = opened(window, "Results")
    view = tab.inspector.results
    assert texts(view) == "✖ Fail\nChecks: 2 passed, 1 failed."
    assert cells(view.checks, 0)[:2] == ["✖ Failed", "capacity > <b>1 Ah"]
    assert cells(view.values, 2)[:4] == ["capacity", "2 Ah", "0:00:04", "2"]
    assert view.plot.series["capacity"].y.tolist() == [3, 2, 1]
    click_row(view.values, 1)
    assert list(view.plot.series) == ["dcir"]

    click_row(tab.table, 1)
    assert "Fail" not in texts(view)
    settle(window)
    assert texts(view).startswith("No results")


def test_a_live_run_is_followed_to_its_verdict(window, monkeypatch):
    monkeypatch.setattr(results_view, "_REFRESH_MS", 20)
    with begin(window.context.store) as writer:
        add(writer, [check("q > 0 Ah", True), *(value("q", float(n)) for n in range(3000))])
        writer.commit()
        view = opened(window, "Results").inspector.results
        assert view.verdict.text() == "Not known: the run has not finished"
        click_row(view.values, 3)
        view.values.verticalScrollBar().setValue(500)
        add(writer, [value("q", 1.0)], first=3002)
        writer.commit()
        wait_until(lambda: len(view.values.rows) == 3001)
        assert view.values.verticalScrollBar().value() == 500
        assert [each.value for each in view.values.selected()] == [3]
        writer.finish(Status.COMPLETED)
    wait_until(lambda: view.verdict.text() == "✓ Pass")


def test_details_show_a_revision_of_a_run_that_goes_on(window):
    with begin(window.context.store) as writer:
        writer.commit()
        origin = opened(window, "Details").inspector.details.origin
        assert "rate = 1C" in origin.toPlainText()
        revise(writer)
        writer.commit()
        window.context.sessions_changed.emit()
        wait_until(lambda: "Revision 1" in origin.toPlainText())
        standing, _, earlier = origin.toPlainText().partition("Revision 1")
    assert all(each in standing for each in ("rate = 2C", "until 3.2 V", "Rest for 9 minutes"))
    assert "+Discharge at rate until 3.2 V" in earlier
    assert "Rest for 7 minutes" in earlier.partition("Protocol, at the start")[2]
