import re
from html.parser import HTMLParser
from xml.etree import ElementTree

import numpy as np
import pytest

from cellbench.app.reports import estimates, session_checks, traces
from cellbench.app.reports.chart import line_chart
from cellbench.app.reports.document import Document
from cellbench.db.store.reader import StoreReader
from cellbench.db.store.records import NewSession, Provenance, Status
from cellbench.db.store.store import open_store
from cellbench.estimation.cell.file import cell_to_toml, load_cell
from cellbench.estimation.core import columns
from cellbench.estimation.core.alarms import AlarmKind, checked_label
from cellbench.estimation.core.findings import Findings
from cellbench.estimation.core.samples import Samples
from cellbench.estimation.faults.injection import inject, parse_fault
from cellbench.estimation.health import labels
from cellbench.estimation.monitor.replay import replay
from cellbench.instruments.config.file import bench_to_toml, load_bench
from tests.support.ageing import life_with_check_ups
from tests.support.cli import cellbench, cellbench_json
from tests.support.cycling import TOY_CELL, fading_log, toy_log
from tests.support.logs import pulsed_log
from tests.support.printed import page_texts
from tests.support.sessions import store_session

MARKUP = "<img src=x onerror=alert(1)> & <b>co</b>"
CHARTS = {
    *(f"{y} against Test time / min" for y in ("Voltage / V", "Current / A", "SOC / %")),
    "Voltage / V against Capacity / Ah (dashed: charge)",
}


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.text = [], ""
        self.feed(html)

    def handle_starttag(self, tag, attrs):
        self.tags.append(tag)

    def handle_data(self, data):
        self.text += f" {data}"


@pytest.fixture
def session():
    cell = load_cell("sim")
    log = inject(pulsed_log(cell), [parse_fault("voltage_dropout,at=500,for=30")])
    provenance = Provenance(
        f"Rest for 1 s # {MARKUP}",
        "name = 'rig'",
        cell_to_toml(cell),
        {"identities": {MARKUP: "8514"}},
    )
    with open_store() as store:
        writer = store.begin_run(NewSession(MARKUP, True, MARKUP, provenance=provenance), {})
        writer.append(log)
        writer.add_findings(replay(log, cell))
        writer.add_event(3.0, "note", MARKUP)
        writer.finish(Status.TRIPPED, MARKUP)
    return writer.number


def report_of(number, folder, *options):
    cellbench_json("report", number, folder / "r.html", *options)
    page = Page((folder / "r.html").read_text(encoding="utf-8"))
    page.text = " ".join(page.text.split())
    return page


def stored(samples, **fields):
    with open_store() as store:
        store_session(store, samples=samples, **fields)
        return store.sessions()[-1].number


def run_with_estimates(capacity_std_Ah, checked=()):
    log = toy_log([(0.0, 60), (-1.0, 900)], soc0=0.8)
    values = {columns.SOC: 0.5, columns.SOC_STD: 0.01, columns.CAPACITY: 1.8, labels.SOH: 0.9}
    values |= {columns.CAPACITY_STD: capacity_std_Ah, labels.RESISTANCE: 0.04}
    table = {label: np.full(len(log), value) for label, value in values.items()}
    table |= {checked_label(kind): 1.0 * (log.time_s >= 480) for kind in checked}
    with open_store() as store:
        provenance = Provenance(cell_text=cell_to_toml(TOY_CELL))
        writer = store.begin_run(NewSession("run", provenance=provenance), {})
        writer.append(log)
        writer.add_findings(Findings({columns.TIME: log.time_s, **table}, []))
        writer.finish(Status.COMPLETED, "")
    return writer.number


def assert_complete(text):
    for part in (
        "Simulated data",
        "voltage sensor",
        "Estimated capacity",
        "Capacity: not known",
        "The charge is the integral of the current.",
        "Rated capacity",
        "Rest for 1 s",
        "8514",
        "Voltage limits",
        MARKUP,
    ):
        assert part in text
    # Twenty pulses of 30 s at 1C.
    first_out_Ah = re.search(r"Peak\s+/ °C\s+1(?:\s+–){4}\s+\S+\s+(\S+)", text)[1]
    assert float(first_out_Ah) == pytest.approx(load_cell("sim").capacity_Ah * 600 / 3600, rel=0.01)


def test_the_html_is_one_file_in_which_users_text_stays_text(session, tmp_path):
    cellbench_json("report", session, tmp_path / "r.html")
    page = Page(html := (tmp_path / "r.html").read_text(encoding="utf-8"))
    assert_complete(" ".join(page.text.split()))
    assert set(re.findall(r"<title>([^<]* against [^<]*)</title>", html)) >= CHARTS
    assert not {"img", "b", "script", "link"} & set(page.tags)


@pytest.mark.slow
def test_the_pdf_has_the_same_text_and_charts(qapp, session, tmp_path):
    cellbench_json("report", session, tmp_path / "r.pdf")
    assert_complete(text := " ".join(page_texts(tmp_path / "r.pdf")))
    charts = report_of(session, tmp_path).text.count("against Test time / min")
    assert text.count("Test time / min") == charts > 0


def test_a_run_that_never_took_a_sample_has_a_report(tmp_path):
    with open_store() as store:
        store.begin_run(NewSession("stillborn"), {}).close()
    cellbench_json("report", 1, tmp_path / "r.html")
    assert "interrupted" in (tmp_path / "r.html").read_text(encoding="utf-8")
    assert cellbench("report", 1, tmp_path / "r.docx").status == 2


def test_a_fragment_has_no_capacity_and_a_prior_is_no_estimate(tmp_path):
    text = report_of(run_with_estimates(capacity_std_Ah=0.3), tmp_path).text
    assert "Capacity: not known" in text and "SOH: not known" in text
    assert "Estimated capacity not known" in text
    assert "Estimated SOH" not in text and "Estimated resistance" not in text


def test_what_the_monitor_found_is_named_an_estimate(tmp_path, monkeypatch):
    monkeypatch.setattr(estimates, "_MOST_ROWS", 31)
    text = report_of(run_with_estimates(capacity_std_Ah=0.02), tmp_path).text
    assert "Estimated capacity 1.800 Ah ± 0.040 Ah (2σ)" in text
    assert "Estimated SOH 90.0 % of the rated 2 Ah" in text
    assert "Estimated resistance 40 mΩ" in text
    assert "The SOC is drawn for the last 5 min." in text


def test_a_report_says_what_was_checked_also_from_parts_of_a_long_session(tmp_path, monkeypatch):
    assert "What was checked Not known." in report_of(run_with_estimates(0.3), tmp_path).text
    number = run_with_estimates(0.3, checked=[AlarmKind.INTERNAL_SHORT])
    text = report_of(number, tmp_path).text
    assert "Internal short None found Checked for 50 % of the time" in text
    assert "Capacity loss Not checked It needs a full discharge" in text
    monkeypatch.setattr(session_checks, "_MOST_VALUES", 300)
    monkeypatch.setattr(session_checks, "_PARTS", 10)
    text = report_of(number, tmp_path).text
    assert "10 evenly spaced parts" in text and "Checked for 50 % of the time" in text


def test_a_coin_cell_has_small_units_its_series_and_mAh_per_gram(tmp_path):
    number = stored(life_with_check_ups(scale=1e-3))
    text = report_of(number, tmp_path, "--mass", 0.01, "--rated", 0.002).text
    assert "Current / mA" in text and "Capacity / mAh/g against Cycle" in text
    assert "That is 176.0 mAh/g." in text
    assert "SOH: 95.0 % of the rated 2 mAh" in text
    assert "(1) Check-ups: 0.5 mA to 2.98 V at 25 °C 3 2.1000 1.9000 190.0 90.5 96" in text
    assert " 98 1.7600 176.0 2.000 2.900 25.0 1.7600 1.7600 100.00 " in text


def test_the_health_is_the_cells_up_to_that_session(tmp_path):
    first, second, _ = (stored(fading_log([q, q]), cell_under_test="A") for q in (2.0, 1.8, 1.5))
    assert "SOH: 100.0 %" in report_of(first, tmp_path).text
    text = report_of(second, tmp_path).text
    assert "this session and 1 earlier one" in text and "SOH: 90.0 %" in text


def test_a_report_does_not_read_all_of_a_long_session(tmp_path, monkeypatch):
    number, read = stored(log := fading_log([2.0] * 60)), []
    monkeypatch.setattr(traces, "MOST_ROWS", 11_000)
    for name in ("samples", "marked_samples"):
        reading = getattr(StoreReader, name)

        def counting(*arguments, reading=reading, **options):
            read.append(len(samples := reading(*arguments, **options)))
            return samples

        monkeypatch.setattr(StoreReader, name, counting)
    assert "Capacity: 2 Ah in cycle 60" in report_of(number, tmp_path).text
    assert 0 < sum(read) < len(log) / 4


def test_a_long_table_keeps_its_ends_and_says_so():
    document = Document("")
    document.table(["n"], [[f"row {n}."] for n in range(1000)], "Export them.")
    text = Page(document.html()).text
    assert re.findall(r"row (\d+)", text) == [str(n) for n in (*range(100), *range(900, 1000))]
    assert "the first 100 and the last 100 of 1,000 rows. Export them." in text


def test_a_chart_of_a_million_rows_is_small_and_keeps_a_spike():
    values = np.zeros(1_000_000)
    values[123_457], values[500_000:510_000] = 7, np.nan
    svg = line_chart("t", MARKUP, {"v": (np.arange(len(values)), values)})
    line = ElementTree.fromstring(svg).findall(".//{*}path")[-1].get("d")
    assert len(svg) < 60_000 and line.count("M") == 2
    assert len(set(re.findall(r" ([\d.]+)", line))) == 2


def test_two_long_curves_under_one_name_are_not_joined():
    x = np.r_[np.linspace(0, 1, 9001), np.nan, np.linspace(0, 1, 9001)]
    line = ElementTree.fromstring(line_chart("x", "y", {"": (x, 1 - x)})).findall(".//{*}path")[-1]
    assert line.get("d").count("M") == 2


def test_no_line_is_drawn_across_a_long_gap_in_the_log(tmp_path):
    log = toy_log([(-1.0, 1800)], soc0=0.8)
    time_s = log.time_s + 36_000 * (log.time_s > 900)
    report_of(stored(Samples(time_s, log.voltage_V, log.current_A)), tmp_path)
    html = (tmp_path / "r.html").read_text(encoding="utf-8")
    chart = re.search(r"<svg[^>]*><title>Current.*?</svg>", html)[0]
    assert ElementTree.fromstring(chart).findall(".//{*}path")[-1].get("d").count("M") == 2


def test_the_calibration_is_that_stored_with_the_session(tmp_path):
    bench = load_bench("sim-pack")
    voltage = bench.channels["voltage"].model_copy(update={"gain": 1.00123, "offset": -0.0031})
    taps = bench.taps.model_copy(update={"offset": [0.0] * 7 + [0.004]})
    trimmed = bench.model_copy(
        update={"channels": bench.channels | {"voltage": voltage}, "taps": taps}
    )

    def text_for(bench_text, *options):
        provenance = Provenance("", bench_text, details={"identities": {"meter": "ACME 34 SN77"}})
        return report_of(stored(None, provenance=provenance), tmp_path, *options).text

    text = text_for(bench_to_toml(trimmed))
    assert "voltage meter, voltage linear 1.00123 −0.0031 V set" in text
    assert "current meter, current linear 1 0 A none" in text
    assert "tap 8 meter, cell8 linear 1 0.004 V set" in text
    assert "meter sim ACME 34 SN77" in text and "load sim not known" in text
    assert "No calibration" not in text and "[instruments" not in text
    text = text_for(bench_to_toml(bench), "--appendix")
    assert "No calibration was in force" in text and "[instruments" in text
    assert "The calibration is not known" in text_for("version = 99")
    assert "Calibration and instruments Not known." in text_for("")


def test_a_lone_reading_between_missing_ones_is_drawn():
    y = np.r_[np.ones(100), np.nan, 7, np.nan, np.ones(100)]
    chart = ElementTree.fromstring(line_chart("x", "y", {"": (np.arange(len(y)), y)}))
    dots = chart.findall(".//{*}path")[-1]
    assert dots.get("fill") != "none" and dots.get("d").count("M") == 1
