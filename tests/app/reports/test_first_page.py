"""Page one of a session's report answers the question."""

import numpy as np
import pytest

from cellbench.app.api import open_store, write_report
from cellbench.app.reports.life import describe_forecast, forecast_for
from cellbench.db.store.records import NewSession, Status
from cellbench.estimation.core.alarms import Alarm, AlarmKind, Severity
from cellbench.estimation.core.findings import Findings
from cellbench.estimation.core.samples import Samples
from cellbench.estimation.health.analysis import LogAnalysis
from cellbench.estimation.health.history import cell_history
from tests.support.cycling import fading_log, toy_log
from tests.support.printed import page_texts
from tests.support.sessions import store_session
from tests.support.standard_tests import peukert_log
from tests.support.stored_results import add, check, value


@pytest.fixture
def store(tmp_path):
    with open_store(tmp_path / "store.db") as store:
        yield store


@pytest.fixture
def pages(qapp, store, tmp_path):
    def of_last_session(most=1):
        write_report(store, store.sessions()[-1].number, tmp_path / "r.pdf")
        return page_texts(tmp_path / "r.pdf", most)

    return of_last_session


def run(store, log, results=(), status=Status.COMPLETED, reason="", alarms=(), **fields):
    with store.begin_run(NewSession(**{"name": "inspection", **fields}), {}) as writer:
        writer.append(log)
        add(writer, results)
        if alarms:
            writer.add_findings(Findings({"Test Time / s": log.time_s}, list(alarms)))
        writer.finish(status, reason)


def test_it_has_the_cell_the_test_the_verdict_the_results_and_one_plot(store, pages):
    results = [value("dcir", 0.034, "Ohm", shown="34 mΩ"), check("dcir < 30 mOhm", False)]
    cell = {"cell_under_test": "SN-7", "lot": "W01", "cell_type": "20R", "operator": "night shift"}
    run(store, fading_log([2.0]), results, simulated=True, **cell)
    store.describe_cell("SN-7", mass_g=45.25)
    first, second = pages(2)
    for part in (
        *("Serial SN-7", "Type 20R", "Lot W01", "Mass 45.25 g", "Operator night shift"),
        *("Simulated data", "Test inspection", "Verdict: fail", "dcir < 30 mOhm failed"),
        *("dcir 34 mΩ", "Capacity: 2 Ah in cycle 1"),
    ):
        assert part in first
    assert first.count("Voltage / V") == 1 and "Capacity / Ah" in first
    assert second.startswith("Voltage against capacity")


def test_of_an_import_it_says_what_is_not_known(store, pages):
    store_session(store, samples=toy_log([(-1.0, 600)], soc0=0.8))
    first = pages()[0]
    for name in ("Serial", "Type", "Lot", "Mass", "Operator", "Started", "Alarms:", "Capacity:"):
        assert f"{name} not known" in first
    assert "Verdict: no checks" in first and "Simulated" not in first


def test_a_trip_is_said_and_drawn_and_an_earlier_capacity_is_not_its_result(store, pages):
    run(store, fading_log([2.0, 1.9]), cell_under_test="A")
    hot = Alarm(AlarmKind.OVER_TEMPERATURE, "trip", 500, 500, Severity.CRITICAL, "61 °C")
    log, passed = toy_log([(-1.0, 600)], soc0=0.8), [check("ocv > 3 V", True)]
    run(store, log, passed, Status.TRIPPED, "It passed 60 °C.", [hot], cell_under_test="A")
    first, *others = pages(2)
    assert "Verdict: not known" in first and "tripped, and did not finish. It passed 60 °C" in first
    assert "1 alarm: over temperature (critical)" in first and "Temperature / °C" in first
    assert "Capacity: not known" in first and "1.9 Ah" not in first and "SOH" not in first
    assert "Capacity: 1.9 Ah" in " ".join(others)


def test_a_fade_has_the_forecast_that_every_front_gives(store, pages):
    store_session(store, samples=fading_log(np.linspace(2.0, 1.8, 40)), cell_under_test="A")
    history = cell_history([LogAnalysis.of(store.account(1))])
    life = forecast_for(store, "A", history)
    first = pages()[0]
    assert 0 < life.cycles_left < np.inf and describe_forecast(history, life) in first
    assert all(part in first for part in ("SOH 90.0 %", "Forecast", "End of life"))


def test_a_rate_test_has_its_own_plot_and_a_row_for_each_rate(store, pages):
    results = [value("q", q, context=f"rate = {rate}C") for rate, q in ((1, 2.0), (2, 1.87))]
    run(store, peukert_log([1, 2, 4], 1.1), results)
    first = pages()[0]
    assert "Rate capability" in first and "exponent is 1.100" in first
    assert "rate = 1C 2 Ah rate = 2C 1.87 Ah" in first


def test_a_pack_names_its_weakest_cell(store, pages):
    log = fading_log([2.0])
    taps_V = log.voltage_V[:, None] + [0.01, 0, -0.04]
    store_session(store, samples=Samples(log.time_s, taps_V.sum(1), log.current_A, None, taps_V))
    first = pages()[0]
    assert "cell 3 was the lowest" in first and "50 mV apart" in first
    assert "Cell voltage / V" in first


def test_it_holds_its_plot_and_the_failure_however_much_there_is_to_say(store, pages):
    long = "W" * 200
    results = [value(f"{long}{n}", 1.0, context=f"r = {n}" * (n % 2)) for n in range(18)]
    results += [check(f"{n} {long}", True, shown=long) for n in range(6)] + [check("q > 2", False)]
    cell = dict.fromkeys(("name", "cell_under_test", "lot", "cell_type", "operator"), long)
    run(store, fading_log([2.0]), results, Status.STOPPED, "why " * 500, **cell)
    first, second = pages(2)
    assert "q > 2 failed" in first and "Voltage / V" in first
    assert "See Results for 4 other checks" in first
    assert second.startswith("Voltage against capacity")


def test_a_real_session_says_if_its_cells_history_is_partly_simulated(store, pages):
    store_session(store, samples=fading_log([2.0]), cell_under_test="A", simulated=True)
    store_session(store, samples=fading_log([1.8]), cell_under_test="A")
    first = pages()[0]
    assert "SOH: 90.0 %" in first and "It includes simulated data." in first


def test_a_discharge_unlike_the_cells_usual_ones_still_gives_its_own_capacity(store, pages):
    run(store, fading_log([2.0] * 6), cell_under_test="A")
    log = fading_log([2.0])
    slow = Samples(3 * log.time_s, log.voltage_V, log.current_A / 2, log.temperature_C)
    run(store, slow, reason="It is spent.", cell_under_test="A")
    first = pages()[0]
    assert "Capacity: 3 Ah in cycle 1, at 1 A" in first and "It is spent." in first
