"""A session's report: what was tested, how, and what came of it."""

import os
from pathlib import Path

from cellbench.app.reports.bank_standing import final_standings
from cellbench.app.reports.capacity_curves import cycle_curves, usual_cycles
from cellbench.app.reports.document import Document, is_pdf, shortened
from cellbench.app.reports.estimates import Estimates
from cellbench.app.reports.listings import cycle_fields, field_rows
from cellbench.app.reports.session_alarms import add_alarms
from cellbench.app.reports.session_charts import soc_chart, voltage_chart
from cellbench.app.reports.session_checks import add_checks
from cellbench.app.reports.session_findings import LogFindings, SessionFindings, read_findings
from cellbench.app.reports.session_front import add_front
from cellbench.app.reports.session_health import add_health
from cellbench.app.reports.session_protocol import add_protocol
from cellbench.app.reports.session_results import ALL_ROWS, add_results
from cellbench.app.reports.session_setup import (
    add_appendix,
    add_calibration,
    add_cell_model,
    add_source,
)
from cellbench.app.reports.studies import add_studies
from cellbench.app.reports.wording import clock, duration, utc_time
from cellbench.db.store.reader import StoreReader
from cellbench.db.store.records import Event, Status
from cellbench.estimation.core import columns
from cellbench.estimation.core.progress import Progress, no_progress, portion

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
    bench and cell files are added as they were stored.
    """
    is_pdf(Path(path))
    found = read_findings(store, session, rated_Ah, mass_g, portion(progress, 0, 0.7))
    log, provenance, events = found.log, found.provenance, store.events(session)
    names = filter(None, (found.cell.serial, found.session.name))
    document = Document(f"Session {session}: {', '.join(shortened(each, 60) for each in names)}")
    add_front(document, found)
    if log:
        _curves(document, log, portion(progress, 0.7, 0.8))
    add_results(document, found.results)
    if log:
        _cycles(document, log)
        _pack(document, log)
        add_studies(document, log.studies)
        add_health(document, log.health)
    _monitor(document, store, found)
    add_calibration(document, provenance, any(each.kind == "resumed" for each in events))
    if log:
        _plots(document, log, found.estimates)
    add_source(document, provenance)
    if found.model:
        add_cell_model(document, found.model)
    add_protocol(document, found.protocols)
    _record(document, found, events)
    if appendix:
        add_appendix(document, provenance)
    progress(0.9, "Writing")
    document.write(Path(path))


def _curves(document: Document, log: LogFindings, progress: Progress) -> None:
    if curves := cycle_curves(log.tracer, usual_cycles(log.tracer.account), progress):
        document.heading("Voltage against capacity")
        document.chart(voltage_chart(curves, log.health.history.mass_g))


def _cycles(document: Document, log: LogFindings) -> None:
    document.heading("Cycles")
    account = log.tracer.account
    if not len(account.cycles):
        document.paragraph("No charge was moved.")
        return
    legend = (
        "Only a full discharge has a capacity, which is given with its rate, cut-off and "
        "temperature. Coulombic and Energy are the efficiencies."
    )
    document.paragraph(" ".join((*account.notes, legend)))
    fields = cycle_fields(account, log.health.history.mass_g)
    document.table(*field_rows(fields[name] for name in _CYCLE_FIELDS if name in fields), ALL_ROWS)


def _pack(document: Document, log: LogFindings) -> None:
    if log.pack:
        document.heading("The pack's cells")
        document.paragraph(log.pack.sentence)
        document.table(("Cell", "Voltage / V", "From the median / mV"), log.pack.rows)


def _monitor(document: Document, store: StoreReader, found: SessionFindings) -> None:
    add_alarms(document, found.alarms, monitored=found.estimates is not None)
    if found.estimates is None:
        return
    alarms = [each.alarm for each in found.alarms]
    add_checks(document, store, found.session, alarms)
    if banks := final_standings(found.estimates.last, alarms):
        document.heading("Banks at the end")
        document.facts({f"Bank {each.bank}": str(each) for each in banks})
    if facts := found.estimates.facts():
        document.heading("The monitor's estimates")
        document.facts(facts)


def _plots(document: Document, log: LogFindings, estimates: Estimates | None) -> None:
    document.heading("Against time")
    for chart in log.signals.values():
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


def _record(document: Document, found: SessionFindings, events: list[Event]) -> None:
    session = found.session
    document.heading("Record")
    document.facts(
        {
            "Name": session.name,
            "Status": ": ".join(filter(None, (session.status, session.reason))),
            "Ended": "" if session.status is Status.IMPORTED else utc_time(session.ended_at),
            "Samples": f"{session.sample_count:,} in {clock(session.duration_s)}",
            "Tags": session.tags,
            "Notes": session.notes,
            "Notes on the cell": found.cell.notes,
            "Recorded by": f"Cellbench {session.program_version}",
        }
    )
    if events:
        document.heading("Events")
        rows = [(clock(event.time_s), event.kind, event.message) for event in events]
        document.table(("Test time", "Kind", "What happened"), rows, ALL_ROWS)
