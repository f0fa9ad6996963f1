"""A session's report: what was tested, how, and what came of it."""

import os
from collections.abc import Mapping
from datetime import datetime
from pathlib import Path

import numpy as np

from cellbench.app.reports.chart import line_chart
from cellbench.app.reports.document import Document, is_pdf
from cellbench.app.reports.wording import clock
from cellbench.db.store.reader import StoreReader
from cellbench.db.store.records import Provenance, Session, StoredAlarm
from cellbench.estimation.cell.file import parse_cell
from cellbench.estimation.core import columns
from cellbench.estimation.core.arrays import Floats
from cellbench.estimation.core.progress import Progress, no_progress, portion
from cellbench.estimation.core.samples import Samples
from cellbench.estimation.health import labels
from cellbench.estimation.health.analysis import LogAnalysis

_ESTIMATES = (
    columns.SOC,
    columns.SOC_STD,
    columns.CAPACITY,
    columns.CAPACITY_STD,
    labels.SOH,
    labels.RESISTANCE,
)
_CYCLE_COLUMNS = {
    "Cycle": columns.CYCLE_COUNT,
    "In / Ah": "Charge Capacity / Ah",
    "Out / Ah": "Discharge Capacity / Ah",
    "In / Wh": "Charge Energy / Wh",
    "Out / Wh": "Discharge Energy / Wh",
    "Coulombic efficiency": "Coulombic Efficiency / 1",
    "Energy efficiency": "Energy Efficiency / 1",
    "Mean / V": "Mean Voltage / V",
    "Peak / °C": "Peak Temperature / degC",
}


def write_report(
    store: StoreReader, session: int, path: str | os.PathLike[str], progress: Progress = no_progress
) -> None:
    """Write a session's report as a PDF or as one HTML file, by the ending of `path`."""
    is_pdf(Path(path))
    record, provenance = store.session(session), store.provenance(session)
    samples = _read_samples(store, record, portion(progress, 0, 0.6))
    progress(0.6, "Analysing")
    estimates = store.estimates(session, labels=_ESTIMATES)
    analysis = LogAnalysis(samples)
    document = Document(f"Session {session}: {record.name}")
    _summary(document, record)
    _alarms(document, store.alarms(session), monitored=bool(estimates))
    if len(samples):
        _plots(document, samples, estimates)
        _health(document, analysis, estimates)
        _cycles(document, analysis)
    _cell(document, provenance.cell_text)
    _set_up(document, provenance)
    if events := store.events(session):
        document.heading("Events")
        rows = [(clock(event.time_s), event.kind, event.message) for event in events]
        document.table(("Test time", "Kind", "What happened"), rows)
    progress(0.9, "Writing")
    document.write(Path(path))


def _read_samples(store: StoreReader, session: Session, progress: Progress) -> Samples:
    """Without the cell taps and extras that a report does not use, which may be a thousand."""
    blocks: list[Samples] = []
    rows = 0
    for block in store.sample_blocks(session.number, 20_000):
        progress(min(rows / session.sample_count, 1), "Reading")
        rows += len(block)
        counters = {
            k: v for k, v in block.extras.items() if k in (columns.CYCLE_COUNT, columns.STEP_COUNT)
        }
        main = (block.time_s, block.voltage_V, block.current_A, block.temperature_or_ambient_C)
        time_s, voltage_V, current_A, temperature_C = (channel.copy() for channel in main)
        extras = {label: values.copy() for label, values in counters.items()}
        blocks.append(Samples(time_s, voltage_V, current_A, temperature_C, extras=extras))
    return Samples.concatenate(blocks)


def _summary(document: Document, session: Session) -> None:
    if session.simulated:
        document.banner("Simulated data: no real cell was measured.")
    document.facts(
        {
            "Cell under test": session.cell_under_test,
            "Status": ": ".join(filter(None, (session.status, session.reason))),
            "Bench": session.bench,
            "Started": _moment(session.started_at),
            "Ended": _moment(session.ended_at),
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
            "None." if monitored else "The monitor has not been run over this session."
        )
        return
    rows = [
        (
            clock(each.alarm.time_s),
            "open" if each.alarm.end_s is None else clock(each.alarm.end_s),
            " or ".join((each.alarm.kind, *each.alarm.alternatives)).replace("_", " "),
            each.alarm.severity,
            f"{each.alarm.evidence} {each.alarm.advice}",
            _moment(each.acknowledged_at) or "no",
        )
        for each in stored
    ]
    document.table(("Raised", "Ended", "Kind", "Severity", "Evidence", "Acknowledged"), rows)


def _plots(document: Document, samples: Samples, estimates: Mapping[str, Floats]) -> None:
    document.heading("Plots")
    unit, seconds = ("h", 3600) if np.ptp(samples.time_s) > 3 * 3600 else ("min", 60)
    x_label = f"Test time / {unit}"
    measured = {
        "Voltage / V": samples.voltage_V,
        "Current / A": samples.current_A,
        "Temperature / °C": samples.temperature_C,
    }
    for label, values in measured.items():
        if not np.isnan(values).all():
            document.chart(line_chart(x_label, label, {label: (samples.time_s / seconds, values)}))
    if columns.SOC in estimates:
        time, soc = estimates[columns.TIME] / seconds, estimates[columns.SOC]
        band = {"estimate": 0, "+2σ": 2, "−2σ": -2}
        curves = {
            name: (time, 100 * np.clip(soc + sigmas * estimates[columns.SOC_STD], 0, 1))
            for name, sigmas in band.items()
        }
        document.chart(line_chart(x_label, "SOC / %", curves))


def _health(document: Document, analysis: LogAnalysis, estimates: Mapping[str, Floats]) -> None:
    document.heading("Health")
    facts: dict[str, object] = {}
    if columns.CAPACITY in estimates:
        last = {label: float(values[-1]) for label, values in estimates.items()}
        facts["Estimated capacity"] = (
            f"{last[columns.CAPACITY]:.3f} ± {2 * last[columns.CAPACITY_STD]:.3f} Ah (2σ)"
        )
        facts["SOH by capacity / %"] = 100 * last.get(labels.SOH, np.nan)
        facts["Estimated resistance / mΩ"] = 1000 * last.get(labels.RESISTANCE, np.nan)
    discharges = [cycle.discharge.net_Ah for cycle in analysis.cycles if cycle.discharge]
    facts["Deepest discharge / Ah"] = float(np.fmax.reduce([np.nan, *discharges]))
    steps = analysis.resistances
    for delay_s, resistance_ohm in zip(steps.delays_s, steps.resistance_ohm.T, strict=True):
        if len(known := resistance_ohm[np.isfinite(resistance_ohm)]):
            name = f"DC resistance after {delay_s:g} s"
            facts[name] = (
                f"{1000 * np.median(known):.4g} mΩ (median of {len(known):,} current steps)"
            )
    document.facts(facts)


def _cycles(document: Document, analysis: LogAnalysis) -> None:
    document.heading("Cycles")
    if not analysis.cycles:
        document.paragraph("No charge was moved.")
        return
    table = analysis.cycle_table()
    chosen = {name: table[label] for name, label in _CYCLE_COLUMNS.items()}
    if len(analysis.cycles) > 2:
        curves = {name: (chosen["Cycle"], chosen[name]) for name in ("Out / Ah", "In / Ah")}
        document.chart(line_chart("Cycle", "Charge / Ah", curves))
    document.table(list(chosen), np.column_stack(list(chosen.values())).tolist())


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
            "Capacity / Ah": cell.capacity_Ah,
            "Arrangement": f"{cell.series} in series, {cell.parallel} in parallel",
            "Voltage limits": f"{limits.voltage_min_V:g} to {limits.voltage_max_V:g} V",
            "Charge limit / A": limits.charge_current_max_A,
            "Discharge limit / A": limits.discharge_current_max_A,
            "Temperature": f"{limits.temperature_min_C:g} to {limits.temperature_max_C:g} °C",
        }
    )


def _set_up(document: Document, provenance: Provenance) -> None:
    if provenance.protocol_text:
        document.heading("Protocol")
        document.listing(provenance.protocol_text)
    if provenance.bench_text:
        document.heading("Bench")
        document.facts(provenance.details.get("identities", {}))
        document.listing(provenance.bench_text)
    if "format" in provenance.details:
        document.heading("Source")
        document.paragraph(f"Imported from a file in {provenance.details['format']} format.")
        for repair in provenance.details.get("repairs", ()):
            document.paragraph(f"Repaired: {repair}")


def _moment(moment: datetime | None) -> str:
    return f"{moment:%Y-%m-%d %H:%M} UTC" if moment else ""
