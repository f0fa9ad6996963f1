"""A session's report: what was tested, how, and what came of it."""

import os
from collections import Counter
from pathlib import Path

from cellbench.app.reports.bank_standing import final_standings
from cellbench.app.reports.capacity_curves import cycle_curves, usual_cycles
from cellbench.app.reports.document import MAX_TABLE_ROWS, Document, is_pdf
from cellbench.app.reports.estimates import Estimates, read_estimates
from cellbench.app.reports.listings import cycle_fields, field_rows
from cellbench.app.reports.quantities import as_given
from cellbench.app.reports.session_charts import signal_charts, soc_chart, voltage_chart
from cellbench.app.reports.session_checks import add_checks
from cellbench.app.reports.session_health import add_health, history_until
from cellbench.app.reports.session_protocol import add_protocol
from cellbench.app.reports.session_results import add_results
from cellbench.app.reports.studies import add_studies
from cellbench.app.reports.traces import Tracer
from cellbench.app.reports.wording import clock, duration, utc_time
from cellbench.db.store.protocol_history import read_history
from cellbench.db.store.reader import StoreReader
from cellbench.db.store.records import Provenance, Session, StoredAlarm
from cellbench.db.store.session_results import read_results
from cellbench.estimation.cell.file import parse_cell
from cellbench.estimation.core import columns
from cellbench.estimation.core.progress import Progress, no_progress, portion

_ALL_ROWS = "The session's xlsx export has them all."
# As many as fit across a page.
_CYCLE_FIELDS = (
    *("number", "capacity", "specific", "current", "cut-off", "temperature"),
    *("in", "out", "coulombic", "Wh out", "energy", "peak"),
)


def write_report(
    store: StoreReader,
    session: int,
    path: str | os.PathLike[str],
    progress: Progress = no_progress,
    *,
    rated_Ah: float | None = None,
    mass_g: float | None = None,
    appendix: bool = False,
) -> None:
    """Write a session's report as a PDF or as one HTML file, by the ending of `path`.

    `rated_Ah` and `mass_g` stand in for those of the session's cell file. With `appendix`, the
    bench file is printed as it is.
    """
    is_pdf(Path(path))
    found, provenance = read_results(store, session), store.provenance(session)
    record = found.session
    estimates = read_estimates(store, session)
    document = Document(f"Session {session}: {record.name}")
    _summary(document, record)
    add_results(document, found)
    _alarms(document, alarms := store.alarms(session), monitored=estimates is not None)
    if estimates is not None:
        add_checks(document, store, record, [each.alarm for each in alarms])
        _banks(document, estimates, alarms)
    if record.sample_count:
        account = store.account(session, portion(progress, 0, 0.4))
        history = history_until(
            store, record, account, rated_Ah, mass_g, portion(progress, 0.4, 0.5)
        )
        progress(0.5, "Drawing")
        tracer = Tracer(store, session, account)
        _plots(document, tracer, estimates)
        add_health(document, record, history)
        _estimated(document, estimates)
        _cycles(document, tracer, history.mass_g, portion(progress, 0.6, 0.7))
        progress(0.7, "Analysing")
        add_studies(document, account)
    _cell(document, provenance.cell_text)
    add_protocol(document, read_history(store, session))
    _set_up(document, provenance, appendix)
    if events := store.events(session):
        document.heading("Events")
        rows = [(clock(event.time_s), event.kind, event.message) for event in events]
        document.table(("Test time", "Kind", "What happened"), rows, _ALL_ROWS)
    progress(0.9, "Writing")
    document.write(Path(path))


def _summary(document: Document, session: Session) -> None:
    if session.simulated:
        document.banner("Simulated data: no real cell was measured.")
    document.facts(
        {
            "Cell under test": session.cell_under_test,
            "Status": ": ".join(filter(None, (session.status, session.reason))),
            "Bench": session.bench,
            "Started": utc_time(session.started_at),
            "Ended": utc_time(session.ended_at),
            "Test time": clock(session.duration_s),
            "Samples": f"{session.sample_count:,}",
            "Tags": session.tags,
            "Notes": session.notes,
            "Recorded by": f"Cellbench {session.program_version}",
        }
    )


def _alarms(document: Document, stored: list[StoredAlarm], monitored: bool) -> None:
    document.heading("Alarms")
    if not stored:
        document.paragraph(
            "None was raised." if monitored else "The monitor has not been run over this session."
        )
        return
    rows = [
        (
            clock(each.alarm.time_s),
            "open" if each.alarm.end_s is None else clock(each.alarm.end_s),
            " or ".join((each.alarm.kind, *each.alarm.alternatives)).replace("_", " "),
            each.alarm.severity,
            f"{each.alarm.evidence} {each.alarm.advice}",
            utc_time(each.acknowledged_at) or "no",
        )
        for each in stored
    ]
    if len(rows) > MAX_TABLE_ROWS:
        # A grave alarm must not vanish with the middle of the table.
        kinds = Counter((row[2], row[3]) for row in rows)
        document.table(("Kind", "Severity", "Count"), [(*k, n) for k, n in kinds.most_common()])
    header = ("Raised", "Ended", "Kind", "Severity", "Evidence", "Acknowledged")
    document.table(header, rows, _ALL_ROWS)


def _banks(document: Document, estimates: Estimates, stored: list[StoredAlarm]) -> None:
    if banks := final_standings(estimates.last, [each.alarm for each in stored]):
        document.heading("Banks at the end")
        document.facts({f"Bank {each.bank}": str(each) for each in banks})


def _plots(document: Document, tracer: Tracer, estimates: Estimates | None) -> None:
    document.heading("Plots")
    for chart in signal_charts(tracer):
        document.chart(chart)
    if estimates is None or columns.SOC not in estimates.soc:
        return
    if not estimates.is_whole:
        time_s = estimates.soc[columns.TIME]
        document.paragraph(
            f"The SOC is drawn for the last {duration(time_s[-1] - time_s[0])}. "
            "The window shows all of it."
        )
    document.chart(soc_chart(estimates))


def _estimated(document: Document, estimates: Estimates | None) -> None:
    if estimates is not None and (facts := estimates.facts()):
        document.heading("The monitor's estimates")
        document.facts(facts)


def _cycles(document: Document, tracer: Tracer, mass_g: float, progress: Progress) -> None:
    document.heading("Cycles")
    account = tracer.account
    if not len(account.cycles):
        document.paragraph("No charge was moved.")
        return
    document.paragraph(" ".join(account.notes))
    if curves := cycle_curves(tracer, usual_cycles(account), progress):
        document.chart(voltage_chart(curves, mass_g))
    document.paragraph(
        "Only a full discharge has a capacity, which is given with its rate, cut-off and "
        "temperature. Coulombic and Energy are the efficiencies."
    )
    fields = cycle_fields(account, mass_g)
    document.table(*field_rows(fields[name] for name in _CYCLE_FIELDS if name in fields), _ALL_ROWS)


def _cell(document: Document, cell_text: str) -> None:
    if not cell_text:
        return
    cell = parse_cell(cell_text, "the session's cell")
    limits = cell.limits
    document.heading("Cell")
    document.facts(
        {
            "Model": cell.name,
            "Chemistry": cell.chemistry,
            "Rated capacity": as_given(cell.rated_Ah, "Ah"),
            "Model's capacity": as_given(cell.capacity_Ah, "Ah"),
            "Active mass": as_given(cell.mass_g, "g") if cell.mass_g else "",
            "Arrangement": f"{cell.series} in series, {cell.parallel} in parallel",
            "Voltage limits": f"{limits.voltage_min_V:g} to {limits.voltage_max_V:g} V",
            "Charge limit": as_given(limits.charge_current_max_A, "A"),
            "Discharge limit": as_given(limits.discharge_current_max_A, "A"),
            "Temperature": f"{limits.temperature_min_C:g} to {limits.temperature_max_C:g} °C",
        }
    )


def _set_up(document: Document, provenance: Provenance, appendix: bool) -> None:
    if provenance.bench_text:
        document.heading("Bench")
        document.facts(provenance.details.get("identities", {}))
        if appendix:
            document.listing(provenance.bench_text)
    if "format" in provenance.details:
        document.heading("Source")
        document.paragraph(f"Imported from a file in {provenance.details['format']} format.")
        for repair in provenance.details.get("repairs", ()):
            document.paragraph(f"Repaired: {repair}")
